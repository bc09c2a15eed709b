import type { RequestOf, ResponseOf } from '../../kafka/apis/api.ts'
import type { JoinGroup, SyncGroup } from '../../kafka/apis/group.ts'
import { Timer } from './timer.ts'

export type JoinRequest = RequestOf<typeof JoinGroup>
export type JoinResponse = ResponseOf<typeof JoinGroup>
export type SyncResponse = ResponseOf<typeof SyncGroup>

export const NO_ASSIGNMENT: Buffer = Buffer.alloc(0)

export function joinError(errorCode: number, memberId: string): JoinResponse {
  return { throttleMs: 0, errorCode, generation: -1, protocol: '', leaderId: '', memberId, members: [] }
}

export function syncAnswer(errorCode: number, assignment = NO_ASSIGNMENT): SyncResponse {
  return { throttleMs: 0, errorCode, assignment }
}

/** A request that the coordinator holds until the rest of the group is ready. */
class Held<Response> {
  #resolve: ((response: Response) => void) | undefined

  get waiting(): boolean {
    return this.#resolve !== undefined
  }

  /** An earlier request, from a connection that was lost, gets `superseded`. */
  hold(superseded: Response): Promise<Response> {
    this.answer(superseded)
    return new Promise((resolve) => {
      this.#resolve = resolve
    })
  }

  answer(response: Response): void {
    this.#resolve?.(response)
    this.#resolve = undefined
  }
}

export class Member {
  readonly id: string
  readonly clientId: string
  readonly instanceId: string | null
  readonly join = new Held<JoinResponse>()
  readonly sync = new Held<SyncResponse>()
  /** Its latest JoinGroup. */
  request: JoinRequest
  assignment = NO_ASSIGNMENT
  synced = false
  readonly #session = new Timer()
  readonly #expire: (member: Member) => void

  constructor(id: string, clientId: string, request: JoinRequest, expire: (member: Member) => void) {
    this.id = id
    this.clientId = clientId
    this.instanceId = request.instanceId
    this.request = request
    this.#expire = expire
  }

  metadataFor(protocol: string): Buffer | undefined {
    return this.request.protocols.find(({ name }) => name === protocol)?.metadata
  }

  offersTheSame({ protocols }: JoinRequest): boolean {
    const known = this.request.protocols
    return (
      protocols.length === known.length &&
      protocols.every(({ name, metadata }, at) => name === known[at]?.name && metadata.equals(known[at].metadata))
    )
  }

  /** Starts its session afresh. A member whose request is being held does not expire. */
  touch(): void {
    this.#session.set(this.request.sessionTimeoutMs, () => {
      if (!this.join.waiting && !this.sync.waiting) this.#expire(this)
    })
  }

  answerSync(response: SyncResponse): void {
    if (this.sync.waiting) this.touch()
    this.sync.answer(response)
  }

  dismiss(errorCode: number): void {
    this.#session.clear()
    this.join.answer(joinError(errorCode, this.id))
    this.sync.answer(syncAnswer(errorCode))
  }
}

/** Each member votes for its first choice among the protocols that all of them offer. */
export function electProtocol(members: Member[]): string {
  const votes = members.map(
    ({ request }) => request.protocols.find(({ name }) => members.every((each) => each.metadataFor(name)))?.name ?? '',
  )
  const tally = [...Map.groupBy(votes, (name) => name)].sort(([, a], [, b]) => b.length - a.length)
  return tally[0]?.[0] ?? ''
}
