import { abortable } from '../common/async.ts'
import { isRetriable } from '../common/errors.ts'
import { quote } from '../common/text.ts'
import type { Api } from './apis/api.ts'
import { FindCoordinator } from './apis/cluster.ts'
import type { Cluster } from './cluster.ts'
import { brokerError, Code, needsCoordinator } from './error-codes.ts'
import type { Address, SendOptions } from './transport.ts'

interface Outcome {
  errorCode?: number
  topics?: { partitions: { errorCode: number }[] }[]
  transactions?: { errorCode: number }[]
}

/** The broker in charge of one group or transactional id. It is looked up again after any sign that it moved. */
export class Coordinator {
  readonly #cluster: Cluster
  readonly #kind: 'group' | 'transaction'
  readonly #key: string
  #address: Promise<Address> | undefined

  constructor(cluster: Cluster, kind: 'group' | 'transaction', key: string) {
    this.#cluster = cluster
    this.#kind = kind
    this.#key = key
  }

  /** One try: the caller judges the response's error codes, and retries. */
  async send<Request, Response extends Outcome>(
    api: Api<Request, Response>,
    request: Request,
    options?: SendOptions,
  ): Promise<Response> {
    this.#address ??= this.#find()
    const lookup = this.#address
    const forget = () => {
      if (this.#address === lookup) this.#address = undefined
    }
    lookup.catch(forget)
    const address = await abortable(lookup, options?.signal)
    try {
      const response = await this.#cluster.transport.send(address, api, request, options)
      if (hasMoved(response)) forget()
      return response
    } catch (error) {
      if (isRetriable(error)) forget()
      throw error
    }
  }

  async #find(): Promise<Address> {
    const request = { key: this.#key, keyType: this.#kind === 'group' ? 0 : 1 }
    if (this.#cluster.metadata.brokers.length === 0) await this.#cluster.refresh([])
    const { errorCode, host, port } = await this.#cluster.sendToAny(FindCoordinator, request)
    if (errorCode !== Code.NONE)
      throw brokerError(errorCode, `find the coordinator of ${this.#kind} ${quote(this.#key)}`)
    return { host, port }
  }
}

function hasMoved({ errorCode = Code.NONE, topics = [], transactions = [] }: Outcome): boolean {
  const moved = (code: number) => needsCoordinator(code) || code === Code.REQUEST_TIMED_OUT
  const parts = [...transactions, ...topics.flatMap(({ partitions }) => partitions)]
  return moved(errorCode) || parts.some((part) => moved(part.errorCode))
}
