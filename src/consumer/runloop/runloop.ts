import { TracedKafkaError } from '../../common/errors.ts'
import { quote } from '../../common/text.ts'
import { retrying } from '../../kafka/retry.ts'
import { BufferBudget } from './buffer-budget.ts'
import type { PartitionChoice } from './choices.ts'
import { Committer } from './committer.ts'
import { DirectAssignments } from './direct.ts'
import type { Env } from './env.ts'
import { Fetcher } from './fetch/fetcher.ts'
import { Interests, type Topics } from './group/interests.ts'
import { Membership } from './group/membership.ts'
import { Session } from './group/session.ts'
import { Holdings } from './holdings.ts'
import { LOG_END_REFRESH_MS, refreshLogEnds } from './log-ends.ts'
import type { Subscriber } from './owned-partition.ts'
import { type PartitionSelector, Pauses } from './pauses.ts'
import { Positions, type SeekTarget } from './positions.ts'
import { repeat } from './timing.ts'

/** Wires the parts together, and lets subscriptions in and out. It does nothing while there are none. */
export class Runloop {
  readonly env: Env
  readonly budget: BufferBudget
  readonly committer: Committer
  readonly positions: Positions
  readonly holdings: Holdings
  readonly session: Session | undefined
  readonly #pauses = new Pauses()
  readonly #fetcher: Fetcher
  readonly #interests: Interests
  readonly #direct: DirectAssignments
  readonly #membership: Membership | undefined
  readonly #onPhase: () => void
  #stopTimers: (() => void)[] = []

  constructor(env: Env, onPhase: () => void) {
    const { settings } = env
    const wakeFetcher = () => this.#fetcher.wake()
    this.env = env
    this.#onPhase = onPhase
    this.budget = new BufferBudget(settings, wakeFetcher)
    this.#interests = new Interests(env.cluster)
    this.session =
      settings.groupId === undefined
        ? undefined
        : new Session(env, settings.groupId, {
            rejoin: (reason) => this.#membership?.rejoin(reason),
            lost: () => this.holdings.loseAll(),
            fail: (error) => this.#interests.failAll(error),
          })
    this.committer = new Committer(env, this.session)
    this.positions = new Positions(env, this.session?.coordinator, this.committer)
    const { budget, committer, positions, session } = this
    this.holdings = new Holdings(env, { settings, budget, committer, positions, pauses: this.#pauses, wakeFetcher })
    this.#fetcher = new Fetcher(env, { budget, committer, positions, partitions: () => this.holdings.all })
    this.#direct = new DirectAssignments(env, this.holdings)
    this.#membership =
      session && new Membership(env, { session, interests: this.#interests, holdings: this.holdings, onPhase })
  }

  get phase(): 'joining' | 'running' | 'rebalancing' {
    const phase = this.#interests.size > 0 ? this.#membership?.phase : this.#direct.pending ? 'joining' : 'stable'
    if (phase === 'stable') return 'running'
    return phase === 'rebalancing' ? phase : 'joining'
  }

  subscribe(subscriber: Subscriber, topics: Topics, signal: AbortSignal): void {
    const membership = this.#membership
    if (!membership)
      throw new TracedKafkaError('INVALID_USE', 'subscribe() needs a "groupId". To read without a group, use assign().')
    if (this.#direct.size > 0) throw mixed()
    this.#interests.add(subscriber, topics)
    this.#admit(subscriber, topics instanceof RegExp ? [] : topics, signal, () => {
      this.#interests.confirm(subscriber)
      membership.rejoin('a subscription was added')
    })
  }

  assign(subscriber: Subscriber, choices: readonly PartitionChoice[], signal: AbortSignal): void {
    if (this.#interests.size > 0) throw mixed()
    const free = this.#direct.add(subscriber, choices)
    this.#admit(
      subscriber,
      choices.map(({ topic }) => topic),
      signal,
      async () => {
        await free
        this.#direct.grant(subscriber)
        this.#onPhase()
      },
    )
  }

  /** For a subscription that has released its partitions. Resolves once the group is left, if it was the last. */
  async remove(subscriber: Subscriber): Promise<void> {
    this.#direct.delete(subscriber)
    const wasInGroup = this.#interests.delete(subscriber)
    if (this.#interests.size + this.#direct.size === 0) {
      for (const stop of this.#stopTimers.splice(0)) stop()
      this.env.connectivity.clear('log ends')
    }
    if (!wasInGroup) return
    if (this.#interests.any) this.#membership?.rejoin('a subscription was closed')
    // While others are closing too, the last of them leaves for all, which saves the group a rebalance each.
    else if (!this.#interests.draining) await this.#membership?.leave()
  }

  async seek({ topic, partition }: PartitionSelector, target: SeekTarget): Promise<void> {
    const chosen = this.holdings.all.filter(
      (owned) => owned.topic === topic && (partition ?? owned.partition) === owned.partition && !owned.draining,
    )
    if (chosen.length === 0) {
      const what =
        partition === undefined ? `any partition of ${quote(topic)}` : `partition ${partition} of ${quote(topic)}`
      const problem = `Cannot seek: this consumer does not own ${what}, or is giving it up. Seek in "onAssigned", or give assign() an offset.`
      throw new TracedKafkaError('PARTITION_NOT_OWNED', problem, { topic, partition })
    }
    const ownerships = chosen.map((owned) => owned.restart('was sought, so its earlier records cannot be committed'))
    this.committer.review()
    await this.positions.startAt(ownerships, target)
  }

  setPaused(paused: boolean, selectors: readonly PartitionSelector[] | undefined): void {
    this.#pauses.set(paused, selectors)
    for (const partition of this.holdings.all) partition.setPaused(this.#pauses.has(partition))
  }

  /** Checks that the topics exist first, so that a misspelt name fails its own subscription and disturbs no group. */
  #admit(subscriber: Subscriber, topics: readonly string[], signal: AbortSignal, proceed: () => unknown): void {
    const { cluster, connectivity, settings } = this.env
    if (this.#stopTimers.length === 0) {
      this.#stopTimers = [
        repeat(LOG_END_REFRESH_MS, () => refreshLogEnds(this.env, this.holdings, () => this.#fetcher.wake())),
        repeat(settings.metadataMaxAgeMs, () =>
          Promise.all([this.#membership?.checkTopics(), this.#direct.checkTopics()]),
        ),
      ]
    }
    const load = () =>
      Promise.all([cluster.refresh([]), ...[...new Set(topics)].map((topic) => cluster.requireTopic(topic, signal))])
    retrying(load, { signal, onRetry: (error) => connectivity.failed('metadata', error) })
      .finally(() => connectivity.clear('metadata'))
      .then(proceed)
      .catch((error) => signal.aborted || subscriber.fail(error))
  }
}

function mixed(): TracedKafkaError {
  return new TracedKafkaError(
    'INVALID_USE',
    'One consumer cannot mix subscribe() with assign(). Use a second consumer.',
  )
}
