import { backoffMs, Notifier, sleep } from '../../common/async.ts'
import type { GroupMember } from '../../common/enlistment.ts'
import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { nameOf } from '../../common/topic-partition.ts'
import { byTopic, flatten } from '../../kafka/apis/api.ts'
import { OffsetCommit } from '../../kafka/apis/group.ts'
import type { Coordinator } from '../../kafka/coordinator.ts'
import { brokerError, Code } from '../../kafka/error-codes.ts'
import { neverSent } from '../../kafka/transport.ts'
import { CommitCalls } from './commit-calls.ts'
import type { Env } from './env.ts'
import type { Ownership } from './owned-partition.ts'
import { nextTurn } from './timing.ts'

/** The committer's view of the group. */
export interface Committing {
  readonly coordinator: Coordinator
  readonly member: GroupMember
  /** Hears of a code that is about the member. Returns whether it is one, and the commit can wait for the outcome. */
  refused(code: number, member: GroupMember): boolean
}

interface Entry {
  readonly ownership: Ownership
  readonly topic: string
  readonly partition: number
  readonly offset: number
  readonly leaderEpoch: number
  readonly metadata: string | null
}

/**
 * The only way that offsets reach the broker. One request is in flight at a time, and each reads the ownerships'
 * positions as it is sent, so commits merge and never go backwards.
 */
export class Committer {
  readonly #env: Env
  readonly #group: Committing | undefined
  readonly #calls: CommitCalls
  readonly #due = new Set<Ownership>()
  readonly #hurry = new Notifier()
  #running = false
  #urgent = false
  #sentAt = -Infinity
  /** When the oldest handled record that no request covers yet was completed. */
  #handledAt: number | undefined
  /** Settles when no request that is now in flight can still arrive. */
  inFlight: Promise<unknown> = Promise.resolve()

  constructor(env: Env, group: Committing | undefined) {
    this.#env = env
    this.#group = group
    this.#calls = new CommitCalls(env)
  }

  get pendingCalls(): number {
    return this.#calls.size
  }

  /** The position may have moved. It is committed within `commitIntervalMs`, and retried for as long as it is owned. */
  note(ownership: Ownership): void {
    if (this.#due.has(ownership) || ownership.commitHeld || !ownership.uncommitted) return
    this.#due.add(ownership)
    if (!this.#running) void this.#run()
  }

  /** Like `note`, for a record that completed with nobody to call for its commit. Its wait is reported all the same. */
  noteHandled(ownership: Ownership): void {
    this.note(ownership)
    if (this.#handledAt === undefined && this.#due.has(ownership)) this.#handledAt = performance.now()
  }

  /** Commits the positions at once, and resolves when the broker has them. */
  async commit(ownerships: Iterable<Ownership>): Promise<void> {
    const offsets = new Map<Ownership, number>()
    for (const ownership of ownerships) {
      ownership.commitHeld = false
      const position = ownership.uncommitted
      if (position) offsets.set(ownership, position.offset)
      this.note(ownership)
    }
    if (offsets.size === 0) return
    this.#urgent = true
    this.#hurry.notify()
    await this.#calls.wait(offsets)
  }

  /** An ownership ended, or its offset was stored by other means. */
  review(): void {
    this.#calls.settle()
    for (const ownership of this.#due) if (ownership.ended) this.#due.delete(ownership)
    if (this.#due.size === 0) this.#handledAt = undefined
    this.#hurry.notify()
  }

  async #run(): Promise<void> {
    const { settings, cluster, connectivity } = this.#env
    this.#running = true
    for (let failures = 0; this.#due.size > 0 && this.#group && !cluster.signal.aborted; ) {
      const waitMs = this.#sentAt + settings.commitIntervalMs - performance.now()
      if (waitMs >= 1 && !this.#urgent && failures === 0) {
        await this.#hurry.wait(waitMs)
        continue
      }
      await nextTurn()
      const sent = this.#send(this.#group)
      this.inFlight = sent
      const error = await sent
      failures = error ? failures + 1 : 0
      if (failures === 0) connectivity.clear('commit')
      else if (failures > 3) connectivity.failed('commit', error)
      if (failures > 0 && this.#due.size > 0) await sleep(backoffMs(failures, settings.commitRetry), cluster.signal)
    }
    connectivity.clear('commit')
    this.#running = false
  }

  /** Returns an error if something has to be tried again. */
  async #send(group: Committing): Promise<TracedKafkaError | undefined> {
    const entries = [...this.#due].flatMap((ownership): Entry[] => {
      const {
        uncommitted,
        partition: { topic, partition },
        commitMetadata: metadata,
      } = ownership
      return uncommitted ? [{ ownership, topic, partition, ...uncommitted, metadata }] : []
    })
    const handledAt = this.#handledAt
    this.#handledAt = undefined
    this.#due.clear()
    this.#urgent = false
    if (entries.length === 0) return void this.#calls.settle()
    const startedAt = performance.now()
    this.#sentAt = startedAt
    const last = entries.filter(({ ownership }) => ownership.partition.draining)
    const errors = await this.#request(group, entries)
    for (const { ownership } of last) if (!errors.has(ownership)) ownership.doubted = false

    const offsets = entries.map(({ ownership, topic, partition, offset }) => {
      const records = offset - (ownership.committed ?? ownership.start?.offset ?? offset)
      if (!errors.has(ownership)) ownership.stored(offset)
      return { topic, partition, offset, records }
    })
    const [error] = errors.values()
    this.#env.emit({ type: 'commit', offsets, durationMs: performance.now() - startedAt, error })
    this.#calls.settle()
    const told = this.#calls.fail(errors)
    for (const [ownership, failure] of errors) {
      if (failure.retriable) this.#due.add(ownership)
      else if (told.has(ownership)) ownership.commitMetadata = null
      else if (!ownership.ended) ownership.partition.subscriber.fail(failure)
    }
    const retry = [...errors.values()].find(({ retriable }) => retriable)
    if (handledAt !== undefined && retry) this.#handledAt = handledAt
    else if (handledAt !== undefined)
      this.#env.emit({ type: 'commitCall', waitMs: performance.now() - handledAt, error })
    return retry
  }

  async #request(group: Committing, entries: Entry[]): Promise<Map<Ownership, TracedKafkaError>> {
    const { member } = group
    try {
      const request = { ...member, topics: byTopic(entries, (entry) => entry) }
      const response = await group.coordinator.send(OffsetCommit, request, {
        timeoutMs: this.#env.settings.commitTimeoutMs,
      })
      const codes = new Map(flatten(response.topics).map((answer) => [nameOf(answer), answer.errorCode]))
      const errors = new Map<Ownership, TracedKafkaError>()
      for (const { ownership, topic, partition, offset } of entries) {
        const code = codes.get(ownership.partition.name) ?? Code.UNKNOWN_SERVER_ERROR
        if (code === Code.NONE) continue
        const details = { topic, partition, offset, ...(group.refused(code, member) && { retriable: true }) }
        const outsider = member.memberId === '' && code === Code.UNKNOWN_MEMBER_ID
        const action = `commit ${ownership.partition.name}${outsider ? ' with assign() while the group has members; use a "groupId" of its own' : ''}`
        errors.set(ownership, brokerError(code, action, details))
      }
      return errors
    } catch (cause) {
      const error =
        cause instanceof TracedKafkaError ? cause : new TracedKafkaError('COMMIT_FAILED', messageOf(cause), { cause })
      if (!neverSent.has(error)) for (const { ownership } of entries) ownership.doubted = true
      return new Map(entries.map(({ ownership }) => [ownership, error]))
    }
  }
}
