import { Code } from '../../kafka/error-codes.ts'
import { electProtocol, type JoinRequest, type JoinResponse, joinError, Member, syncAnswer } from './member.ts'
import { Offsets } from './offsets.ts'
import { Timer } from './timer.ts'

export type GroupState = 'empty' | 'preparing' | 'completing' | 'stable'

export interface Identity {
  memberId: string
  instanceId: string | null
}

/** The classic group protocol's state machine. `handlers/group.ts` decides what each request does to it. */
export class Group {
  readonly offsets = new Offsets()
  readonly members = new Map<string, Member>()
  state: GroupState = 'empty'
  generation = 0
  protocol = ''
  leaderId = ''
  /** Ids handed out with MEMBER_ID_REQUIRED. A rebalance waits for them too. */
  readonly #invited = new Map<string, Timer>()
  /** Bounds the joins while preparing, and the syncs after that. */
  readonly #deadline = new Timer()
  #ids = 0

  get #all(): Member[] {
    return [...this.members.values()]
  }

  withInstance(instanceId: string | null): Member | undefined {
    return instanceId === null ? undefined : this.#all.find((member) => member.instanceId === instanceId)
  }

  /** The member, or the error code that says why there is none. */
  identify({ memberId, instanceId }: Identity): Member | number {
    const member = instanceId === null ? this.members.get(memberId) : this.withInstance(instanceId)
    if (!member) return Code.UNKNOWN_MEMBER_ID
    return member.id === memberId ? member : Code.FENCED_INSTANCE_ID
  }

  accepts({ protocolType, protocols }: JoinRequest): boolean {
    const all = this.#all
    return (
      protocolType !== '' &&
      all.every(({ request }) => request.protocolType === protocolType) &&
      protocols.some(({ name }) => all.every((member) => member.metadataFor(name)))
    )
  }

  newId(prefix: string): string {
    return `${prefix}-${String(++this.#ids).padStart(6, '0')}`
  }

  invite(id: string, sessionTimeoutMs: number): void {
    this.#invited.set(
      id,
      new Timer().set(sessionTimeoutMs, () => this.withdraw(id)),
    )
  }

  isInvited(id: string): boolean {
    return this.#invited.has(id)
  }

  withdraw(id: string): void {
    this.#invited.get(id)?.clear()
    this.#invited.delete(id)
    this.#completeIfAllJoined()
  }

  add(id: string, clientId: string, request: JoinRequest): Member {
    const member = new Member(id, clientId, request, (expired) => this.remove(expired))
    this.members.set(id, member)
    member.touch()
    this.withdraw(id)
    return member
  }

  /** A static member's new process takes the place and the partitions of the old one. */
  replace(old: Member, successor: Member): void {
    this.members.delete(old.id)
    old.dismiss(Code.FENCED_INSTANCE_ID)
    successor.assignment = old.assignment
    successor.synced = true
    if (this.leaderId === old.id) this.leaderId = successor.id
  }

  remove(...members: Member[]): void {
    for (const member of members) this.#drop(member)
    this.rebalance()
  }

  /** Holds the member's join until the next generation begins. */
  awaitGeneration(member: Member): Promise<JoinResponse> {
    const joined = member.join.hold(joinError(Code.REBALANCE_IN_PROGRESS, member.id))
    this.rebalance()
    return joined
  }

  rebalance(): void {
    if (this.state !== 'preparing') {
      this.state = 'preparing'
      for (const member of this.#all) member.answerSync(syncAnswer(Code.REBALANCE_IN_PROGRESS))
      this.#setDeadline(() => this.#completeJoin())
    }
    this.#completeIfAllJoined()
  }

  currentGeneration({ id }: Member): JoinResponse {
    const { generation, protocol, leaderId } = this
    const members = (id === leaderId ? this.#all : []).map((member) => ({
      memberId: member.id,
      instanceId: member.instanceId,
      metadata: Buffer.from(member.metadataFor(protocol) ?? []),
    }))
    return { throttleMs: 0, errorCode: Code.NONE, generation, protocol, leaderId, memberId: id, members }
  }

  markSynced(member: Member): void {
    member.synced = true
    if (this.#all.every(({ synced }) => synced)) this.#deadline.clear()
  }

  assign(assignments: { memberId: string; assignment: Buffer }[]): void {
    this.state = 'stable'
    for (const member of this.#all) {
      member.assignment = Buffer.from(assignments.find(({ memberId }) => memberId === member.id)?.assignment ?? [])
      member.answerSync(syncAnswer(Code.NONE, member.assignment))
    }
  }

  #drop(member: Member): void {
    this.members.delete(member.id)
    member.dismiss(Code.UNKNOWN_MEMBER_ID)
  }

  #setDeadline(expire: () => void): void {
    this.#deadline.set(Math.max(0, ...this.#all.map(({ request }) => request.rebalanceTimeoutMs)), expire)
  }

  #completeIfAllJoined(): void {
    if (this.state !== 'preparing' || this.#invited.size > 0) return
    if (this.#all.every(({ join }) => join.waiting)) this.#completeJoin()
  }

  #completeJoin(): void {
    // A static member that is late stays until its session ends.
    for (const member of this.#all) if (!member.join.waiting && member.instanceId === null) this.#drop(member)
    const joined = this.#all.filter(({ join }) => join.waiting)
    if (joined.length === 0 && this.members.size > 0) {
      this.#setDeadline(() => this.#completeJoin())
      return
    }
    this.#deadline.clear()
    this.generation++
    this.protocol = electProtocol(this.#all)
    this.leaderId = (joined.find(({ id }) => id === this.leaderId) ?? joined[0])?.id ?? ''
    this.state = joined.length === 0 ? 'empty' : 'completing'
    for (const member of this.#all) member.synced = false
    for (const member of joined) {
      member.join.answer(this.currentGeneration(member))
      member.touch()
    }
    if (joined.length === 0) return
    this.#setDeadline(() => {
      const late = this.#all.filter(({ synced }) => !synced)
      if (late.length > 0) this.remove(...late)
    })
  }
}
