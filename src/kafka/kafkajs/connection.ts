import type { Socket } from 'node:net'
import { noop } from '../../common/async.ts'
import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { type Api, decodeResponse, encodeRequest } from '../apis/api.ts'
import { type Address, formatAddress, neverSent, type SendOptions } from '../transport.ts'
import { type Attempt, connectionError, unreachable } from './connection-errors.ts'
import type { JsBroker, JsCluster, JsConnection } from './internals.ts'

const MAX_HANDSHAKE_BYTES = 2 ** 20
const MAX_RESPONSE_BYTES = 2 ** 28
/** A TLS alert record, read as the size of a Kafka response. */
const looksLikeTls = (data: Buffer) => data[0] === 0x15 && data[1] === 0x03

interface Link {
  connection: JsConnection
  versions: JsBroker['versions']
}

/**
 * One KafkaJS connection, used until its first fault. KafkaJS would reconnect with the bytes of a broken response
 * still in its buffer, so a failed connection is never reused.
 */
export class Connection {
  readonly #attempt: Attempt
  readonly #link: Promise<Link>
  readonly #pending = new Set<(error: unknown) => void>()
  #connection: JsConnection | undefined
  #socket: Socket | undefined
  #failure: TracedKafkaError | undefined

  constructor(cluster: JsCluster, address: Address) {
    this.#attempt = { address: formatAddress(address), usesTls: false, usesSasl: false, stage: 'connecting' }
    this.#link = this.#open(cluster, address)
    this.#link.catch((error) => this.fail(error))
  }

  get failed(): boolean {
    return this.#failure !== undefined
  }

  send<Request, Response>(
    api: Api<Request, Response>,
    request: Request,
    options: SendOptions,
    expectResponse: boolean,
  ): Promise<Response> {
    const { holdMs = 0, timeoutMs = Infinity, signal } = options
    const body = encodeRequest(api, request)
    const { promise, resolve, reject } = Promise.withResolvers<Response>()
    let timer: NodeJS.Timeout | undefined
    const expireAfter = (ms: number) => {
      clearTimeout(timer)
      const expire = () => this.fail(unreachable(this.#attempt.address, `no answer to ${api.name} within ${ms} ms.`))
      // The timer also keeps the process alive, since the socket does not.
      if (ms < Infinity) timer = setTimeout(expire, Math.min(ms, 2 ** 31 - 1))
    }
    const cancel = () => {
      reject(signal?.reason)
      this.fail(unreachable(this.#attempt.address, `the connection was dropped to cancel ${api.name}.`))
    }
    const exchange = async ({ connection, versions }: Link) => {
      if (this.#failure) throw this.#failure
      checkVersion(api, versions, this.#attempt.address)
      expireAfter(Math.min(timeoutMs, connection.requestTimeout) + holdMs)
      try {
        const response = await connection.send(call(api, body, expectResponse))
        if (expectResponse) this.#attempt.stage = 'open'
        else await new Promise((written) => this.#socket?.write('', written))
        return response
      } catch (error) {
        throw this.fail(error)
      }
    }
    expireAfter(timeoutMs + holdMs)
    this.#pending.add(reject)
    signal?.addEventListener('abort', cancel)
    this.#link.then((link) => exchange(link).then(resolve, reject), noop)
    return promise.finally(() => {
      clearTimeout(timer)
      this.#pending.delete(reject)
      signal?.removeEventListener('abort', cancel)
    })
  }

  /** Ends the connection, and rejects everything on it with the first cause. */
  fail(cause: unknown): TracedKafkaError {
    if (this.#failure) return this.#failure
    const failure = connectionError(cause, this.#attempt)
    this.#failure = failure
    // `CLOSED` is one error for every connection, so it can say nothing of this one.
    if (failure.code !== 'CLOSED' && ['connecting', 'handshake'].includes(this.#attempt.stage)) neverSent.add(failure)
    for (const reject of this.#pending) reject(failure)
    this.#connection?.rejectRequests(failure)
    this.#connection?.requestQueue.destroy()
    // With an error, because only that makes KafkaJS clear its connection timer.
    this.#socket?.destroy(failure)
    return failure
  }

  async #open(cluster: JsCluster, address: Address): Promise<Link> {
    const connectionPool = await cluster.connectionPoolBuilder.build(address)
    const broker = cluster.brokerPool.createBroker({ connectionPool, logger: cluster.rootLogger })
    const [connection] = connectionPool.pool
    this.#connection = connection
    Object.assign(this.#attempt, { usesTls: Boolean(connection.ssl), usesSasl: Boolean(connection.sasl) })
    quieten(connection)
    this.#watchSocket(connection)
    this.#guardFraming(connection)

    const limitMs = connection.connectionTimeout + broker.authenticationTimeout
    const timer = setTimeout(() => this.fail(new Error(`no handshake within ${limitMs} ms`)), limitMs)
    try {
      await new Promise<void>((resolve, reject) => {
        this.#pending.add(reject)
        broker.connect().then(resolve, reject)
      })
    } finally {
      clearTimeout(timer)
    }
    this.#attempt.stage = 'first request'
    // With a session shorter than KafkaJS's margin it would authenticate before every request, which brokers refuse.
    const sessionMs = connection.sessionLifetime.toNumber()
    if (sessionMs > 0)
      connection.reauthenticationThreshold = Math.min(connection.reauthenticationThreshold, sessionMs / 4) | 0
    return { connection, versions: broker.versions }
  }

  #watchSocket(connection: JsConnection): void {
    const createSocket = connection.socketFactory
    connection.socketFactory = (options) => {
      if (this.#failure) throw this.#failure
      const onConnect = () => {
        this.#attempt.stage = 'handshake'
        options.onConnect()
      }
      const socket = createSocket({ ...options, onConnect })
      this.#socket = socket
      // Ours run before KafkaJS's listeners, which would hide the cause.
      socket.on('error', (error) => this.fail(error))
      for (const event of ['end', 'close']) socket.on(event, () => this.fail(new Error('it closed the connection')))
      socket.setNoDelay?.(true)
      socket.unref?.()
      return socket
    }
  }

  /** KafkaJS believes any response size, and a negative one throws inside the socket's listener. */
  #guardFraming(connection: JsConnection): void {
    const processData = connection.processData.bind(connection)
    connection.processData = (data) => {
      const { address, stage, usesTls } = this.#attempt
      if (stage === 'handshake' && !usesTls && looksLikeTls(data)) {
        this.fail(new TracedKafkaError('TLS_FAILED', `The listener at ${address} speaks TLS: set "kafka.ssl".`))
        return
      }
      try {
        processData(data)
        const limit = stage === 'handshake' ? MAX_HANDSHAKE_BYTES : MAX_RESPONSE_BYTES
        if (connection.bytesNeeded > limit)
          throw new RangeError(`${connection.bytesNeeded} bytes announced; the limit is ${limit}`)
      } catch (cause) {
        const problem = `${address} did not send a Kafka response (${messageOf(cause)}). Check that it is a broker's port.`
        this.fail(new TracedKafkaError('MALFORMED_RESPONSE', problem, { cause, retriable: true }))
      }
    }
  }
}

/** Turns off what we do ourselves: logging and request timeouts. */
function quieten(connection: JsConnection): void {
  connection.logDebug = noop
  connection.logError = noop
  const queue = connection.requestQueue
  queue.scheduleRequestTimeoutCheck = noop
  // With nothing pending, KafkaJS re-arms a negative timer for ever.
  const scheduleCheck = queue.scheduleCheckPendingRequests.bind(queue)
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) scheduleCheck()
  }
}

function checkVersion(api: Api<unknown, unknown>, versions: Link['versions'], address: string): void {
  const range = versions[api.key]
  if (range && api.version >= range.minVersion && api.version <= range.maxVersion) return
  const problem = `The broker at ${address} does not offer ${api.name} version ${api.version}. Use Apache Kafka 3.1 or newer.`
  throw new TracedKafkaError('UNSUPPORTED_BROKER', problem)
}

function call<Response>(api: Api<unknown, Response>, body: Buffer, expectResponse: boolean) {
  return {
    request: {
      apiKey: api.key,
      apiVersion: api.version,
      apiName: api.name,
      expectResponse: () => expectResponse,
      encode: () => ({ buf: body, buffer: body }),
    },
    response: {
      decode(bytes: Buffer) {
        const response = decodeResponse(api, bytes)
        // KafkaJS holds back the connection's next requests for this long, as a quota asks.
        return { clientSideThrottleTime: (response as { throttleMs?: number }).throttleMs ?? 0, response }
      },
      parse: ({ response }: { response: Response }) => response,
    },
  }
}
