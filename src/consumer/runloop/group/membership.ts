import { abortable, settlesWithin } from '../../../common/async.ts'
import { hasCode, isRetriable } from '../../../common/errors.ts'
import { nameOf, type TopicPartition, toTopicPartition } from '../../../common/topic-partition.ts'
import { retrying } from '../../../kafka/retry.ts'
import type { Env } from '../env.ts'
import type { Holdings } from '../holdings.ts'
import type { OwnedPartition, Subscriber } from '../owned-partition.ts'
import { LAST_COMMIT_MS } from '../release.ts'
import { nextTurn } from '../timing.ts'
import type { PartitionCounts } from './assignment.ts'
import { isCooperative } from './assignors.ts'
import type { Interests } from './interests.ts'
import { countPartitions, type Joined, joinGroup } from './join.ts'
import { LEAVE_MS, type Session } from './session.ts'

interface Parts {
  readonly session: Session
  readonly interests: Interests
  readonly holdings: Holdings
  onPhase(): void
}

/** Takes the consumer through rebalances, one at a time: drain, join, take up the new assignment. */
export class Membership {
  phase: 'outside' | 'joining' | 'stable' | 'rebalancing' = 'outside'
  readonly #env: Env
  readonly #parts: Parts
  /** Why another rebalance is needed. */
  #reason: string | undefined
  #running: Promise<void> | undefined
  #cancel = new AbortController()
  #joinedWith: { topics: string[]; counts: PartitionCounts } = { topics: [], counts: new Map() }
  /** The last assignment, by name. */
  #assigned = new Map<string, TopicPartition>()

  constructor(env: Env, parts: Parts) {
    this.#env = env
    this.#parts = parts
  }

  rejoin(reason: string): void {
    this.#reason ??= reason
    this.#running ??= this.#run()
  }

  /** For when the last subscription has gone. A join can wait for minutes, so it is cut short. */
  async leave(): Promise<void> {
    this.#cancel.abort()
    this.rejoin('no subscription is left')
    await settlesWithin(this.#running ?? Promise.resolve(), LEAVE_MS)
  }

  /** Rejoins if a pattern matches other topics, or a topic has other partitions, than at the last join. */
  async checkTopics(): Promise<void> {
    const { interests } = this.#parts
    const joinedWith = this.#joinedWith
    if (this.phase !== 'stable') return
    try {
      await interests.refresh(joinedWith.counts.keys())
    } catch (error) {
      if (!isRetriable(error)) interests.failAll(error)
      return
    }
    if (this.#running || joinedWith !== this.#joinedWith) return
    const counts = countPartitions(this.#env.cluster, joinedWith.counts.keys())
    const resized = [...counts].find(([topic, count]) => count !== joinedWith.counts.get(topic))
    if (resized?.[1] === 0)
      this.#env.logger.warn({ topic: resized[0] }, 'The topic is gone, and will be read again if it comes back')
    if (resized) this.rejoin(`topic ${resized[0]} now has ${resized[1]} partitions`)
    else if (interests.topics.some((topic) => !joinedWith.topics.includes(topic))) this.rejoin('a new topic matches')
  }

  async #run(): Promise<void> {
    const { interests, session, holdings } = this.#parts
    await nextTurn()
    while (this.#reason !== undefined) {
      this.#cancel = new AbortController()
      const { signal } = this.#cancel
      try {
        if (interests.any) await this.#rebalance(this.#reason, signal)
        else {
          await this.#release(holdings.all)
          this.#reason = interests.any ? 'a subscription was added' : undefined
          this.#assigned.clear()
          this.#enter('outside')
          await session.leave()
        }
      } catch (error) {
        if (!signal.aborted) interests.failAll(error)
        this.#reason ??= 'the last join did not finish'
      }
      this.#env.connectivity.clear('join')
    }
    this.#running = undefined
  }

  async #rebalance(reason: string, signal: AbortSignal): Promise<void> {
    const { holdings, interests, session } = this.#parts
    const { settings, emit } = this.#env
    const startedAt = performance.now()
    const isFirst = this.phase === 'outside' || this.phase === 'joining'
    this.#enter(isFirst ? 'joining' : 'rebalancing')

    emit({ type: 'rebalanceStep', step: 'drain', reason })
    await this.#release(
      isCooperative(settings.assignors) ? holdings.all.filter(({ subscriber }) => subscriber.closing) : holdings.all,
    )
    if (!interests.any) return

    emit({ type: 'rebalanceStep', step: 'join', reason })
    const joinStartedAt = performance.now()
    const joined = await session.joining(() => this.#join(signal))
    const joinMs = performance.now() - joinStartedAt
    // A coordinator gives a restarted static member its old assignment, even if it now has other topics.
    if (isFirst && joined.outdated && settings.groupInstanceId !== undefined)
      this.#reason ??= 'the topics changed since the last process'

    const before = this.#assigned
    const assigned = new Map(joined.partitions.map((partition) => [nameOf(partition), partition]))
    this.#assigned = assigned
    this.#takeUp([...assigned.values()].filter((partition) => !holdings.get(partition)))
    // Only under the cooperative protocol: their next owner gets them in a second round, once they are drained.
    const moving = holdings.all.filter(({ name }) => !assigned.has(name))
    if (moving.length > 0) {
      emit({ type: 'rebalanceStep', step: 'drain', reason })
      await this.#release(moving)
      this.#reason ??= 'partitions were handed on'
    }

    const durationMs = performance.now() - startedAt
    const missingFrom = (other: typeof before, map: typeof before) =>
      [...map].filter(([name]) => !other.has(name)).map(([, partition]) => partition)
    const moves = { gained: missingFrom(before, assigned), givenUp: missingFrom(assigned, before) }
    emit({
      type: 'rebalance',
      reason,
      generation: session.member.generation,
      durationMs,
      drainMs: durationMs - joinMs,
      joinMs,
      ...moves,
    })
    this.#enter(this.#reason === undefined ? 'stable' : 'rebalancing')
  }

  #join(signal: AbortSignal): Promise<Joined> {
    const { holdings, interests, session } = this.#parts
    const { connectivity } = this.#env
    let failures = 0
    const attempt = async () => {
      await abortable(interests.refresh(), signal)
      // Whatever asked for a rebalance up to here is served by this join.
      this.#reason = undefined
      const { topics } = interests
      const joined = await joinGroup(this.#env, session, topics, holdings.all.map(toTopicPartition), signal)
      this.#joinedWith = { topics, counts: joined.counts }
      return joined
    }
    // The first tries often fail in a healthy group: a coordinator is loading, or another member joins meanwhile.
    const onRetry = (error: unknown) => {
      if (++failures > 5 || hasCode(error, 'BROKER_UNREACHABLE')) connectivity.failed('join', error)
    }
    return retrying(attempt, { signal, onRetry })
  }

  #takeUp(partitions: TopicPartition[]): void {
    const { interests, holdings } = this.#parts
    const subscribers = new Map<string, Subscriber | undefined>()
    for (const { topic } of partitions)
      if (!subscribers.has(topic)) subscribers.set(topic, interests.subscriberOf(topic))
    for (const [subscriber, group] of Map.groupBy(partitions, ({ topic }) => subscribers.get(topic))) {
      if (subscriber) holdings.add(subscriber, group)
      else if (group.some(({ topic }) => !this.#joinedWith.topics.includes(topic))) {
        this.#env.logger.warn(
          { partitions: group.map(nameOf) },
          "The group's leader assigned partitions of topics that this member does not read",
        )
      }
    }
  }

  async #release(partitions: OwnedPartition[]): Promise<void> {
    const { rebalanceTimeoutMs, heartbeatIntervalMs } = this.#env.settings
    // The coordinator's clock started up to one heartbeat before we heard of the rebalance.
    const limitMs = Math.max(rebalanceTimeoutMs / 2, rebalanceTimeoutMs * 0.9 - heartbeatIntervalMs - LAST_COMMIT_MS)
    const error = await this.#parts.holdings.release(partitions, {
      at: performance.now() + limitMs,
      option: 'rebalanceTimeoutMs',
    })
    if (error)
      this.#env.logger.warn({ error: error.message }, 'Partitions were given up before all their work was committed')
  }

  #enter(phase: Membership['phase']): void {
    this.phase = phase
    this.#parts.onPhase()
  }
}
