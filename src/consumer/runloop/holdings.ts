import { settlesWithin } from '../../common/async.ts'
import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { nameOf, type TopicPartition, toTopicPartition } from '../../common/topic-partition.ts'
import type { Committer } from './committer.ts'
import type { Env } from './env.ts'
import { OwnedPartition, type PartitionHost, type Subscriber } from './owned-partition.ts'
import type { Pauses } from './pauses.ts'
import { at, type Positions, type SeekTarget } from './positions.ts'
import { type Deadline, Release } from './release.ts'

export interface Grant extends TopicPartition {
  /** Default: the application's `startOffsets`, then the group's offset, then `offsetReset`. */
  readonly offset?: SeekTarget
}

interface Parts extends PartitionHost {
  readonly committer: Committer
  readonly positions: Positions
  readonly pauses: Pauses
}

/** The partitions that this consumer owns, and the three ways that changes: assigned, revoked and lost. */
export class Holdings {
  readonly #env: Env
  readonly #parts: Parts
  readonly #owned = new Map<string, OwnedPartition>()
  readonly #releases = new WeakMap<OwnedPartition, { release: Release; done: Promise<TracedKafkaError | undefined> }>()
  /** `onRevoked` has been called for these, so `onLost` will not be. */
  readonly #told = new WeakSet<OwnedPartition>()
  #losing: Promise<unknown> = Promise.resolve()

  constructor(env: Env, parts: Parts) {
    this.#env = env
    this.#parts = parts
  }

  get all(): OwnedPartition[] {
    return [...this.#owned.values()]
  }

  get(partition: TopicPartition): OwnedPartition | undefined {
    return this.#owned.get(nameOf(partition))
  }

  add(subscriber: Subscriber, grants: readonly Grant[]): void {
    const partitions = grants.map((grant) => {
      const partition = new OwnedPartition(grant, subscriber, this.#parts)
      partition.paused = this.#parts.pauses.has(partition)
      this.#owned.set(partition.name, partition)
      return partition
    })
    this.#changed('assigned', partitions)
    subscriber.assigned(partitions)
    void this.#prepare(partitions, grants)
  }

  /** Resolves once the partitions are given up, with the first reason why records will be read again. */
  async release(partitions: OwnedPartition[], deadline: Deadline): Promise<TracedKafkaError | undefined> {
    const fresh = partitions.filter((partition) => !partition.ended && !this.#releases.has(partition))
    // One release per subscription, so that a slow one does not hold up another's close.
    for (const group of Map.groupBy(fresh, ({ subscriber }) => subscriber).values()) {
      const release = new Release(group, this.#parts.committer, deadline, () => this.#tell('onRevoked', group))
      const done = release.done.finally(() => this.#remove('revoked', group))
      for (const partition of group) this.#releases.set(partition, { release, done })
    }
    const releases = partitions.flatMap((partition) => this.#releases.get(partition) ?? [])
    for (const { release } of releases) release.shorten(deadline)
    const errors = await Promise.all(releases.map(({ done }) => done))
    await settlesWithin(this.#losing, deadline.at - performance.now())
    return errors.find(Boolean)
  }

  /** Someone else may own the partitions already, so nothing is waited for and nothing is committed. */
  loseAll(): void {
    const lost = this.all
    if (lost.length === 0) return
    this.#remove('lost', lost)
    this.#losing = this.#tell('onLost', lost)
  }

  async #prepare(partitions: OwnedPartition[], grants: readonly Grant[]): Promise<void> {
    const { onAssigned, startOffsets } = this.#env.settings
    const { positions } = this.#parts
    const ownerships = partitions.map(({ ownership }) => ownership)
    if (onAssigned) {
      const signal = whenAllDrain(partitions)
      await this.#call('onAssigned', partitions, () => onAssigned(partitions.map(toTopicPartition), { signal }), signal)
    }
    for (const partition of partitions) {
      partition.preparing = false
      partition.wake()
    }
    // A seek in the callback has replaced the ownership, and the look-ups pass over those that ended.
    const targets = Map.groupBy(ownerships, (_, index) => grants[index]?.offset)
    for (const [target, group] of targets) if (target !== undefined) void positions.startAt(group, target)
    const open = (targets.get(undefined) ?? []).filter(({ ended, partition }) => !ended && !partition.draining)
    if (startOffsets && open.length > 0) {
      await this.#call('startOffsets', partitions, async () => {
        const given = await startOffsets(open.map(({ partition }) => toTopicPartition(partition)))
        const offsets = new Map(given.map((item) => [nameOf(item), checkOffset(item.offset, item)]))
        for (const ownership of open) {
          const offset = offsets.get(ownership.partition.name)
          if (offset !== undefined && !ownership.ended) positions.begin(ownership, at(offset))
        }
      })
    }
    await positions.startAtStored(open.filter(({ start }) => !start))
  }

  #tell(callback: 'onRevoked' | 'onLost', partitions: OwnedPartition[]): Promise<void> {
    const untold = partitions.filter((partition) => !this.#told.has(partition))
    for (const partition of untold) this.#told.add(partition)
    if (untold.length === 0) return Promise.resolve()
    return this.#call(callback, untold, () => this.#env.settings[callback]?.(untold.map(toTopicPartition)))
  }

  async #call(
    name: string,
    partitions: OwnedPartition[],
    callback: () => unknown,
    excused?: AbortSignal,
  ): Promise<void> {
    try {
      await callback()
    } catch (cause) {
      if (excused?.aborted) return
      const error = new TracedKafkaError('CALLBACK_FAILED', `"${name}" failed: ${messageOf(cause)}`, { cause })
      for (const subscriber of new Set(partitions.map((partition) => partition.subscriber))) subscriber.fail(error)
    }
  }

  #remove(change: 'revoked' | 'lost', partitions: OwnedPartition[]): void {
    const removed = partitions.filter(({ ended }) => !ended)
    if (removed.length === 0) return
    for (const partition of removed) this.#owned.delete(partition.name)
    for (const partition of removed) partition.end(`was ${change}, so its next owner reads whatever was not committed`)
    this.#parts.committer.review()
    this.#changed(change, removed)
    // A drain that ran out of time never reached its callback.
    if (change === 'revoked') void this.#tell('onLost', removed)
  }

  #changed(change: 'assigned' | 'revoked' | 'lost', partitions: OwnedPartition[]): void {
    this.#parts.budget.partitions = this.#owned.size
    this.#env.logger[change === 'lost' ? 'warn' : 'info'](
      { partitions: partitions.map(({ name }) => name) },
      `Partitions were ${change}`,
    )
    this.#env.emit({ type: 'partitions', change, partitions: partitions.map(toTopicPartition) })
  }
}

function checkOffset(offset: unknown, partition: TopicPartition): number {
  if (typeof offset === 'number' && Number.isSafeInteger(offset) && offset >= 0) return offset
  throw new TypeError(
    `the offset for ${nameOf(partition)} must be a whole number from 0, but is the ${typeof offset} ${String(offset)}`,
  )
}

/** Aborts if all the partitions are on their way out before they were prepared. */
function whenAllDrain(partitions: OwnedPartition[]): AbortSignal {
  const controller = new AbortController()
  void (async () => {
    for (const partition of partitions)
      while (partition.preparing && !partition.draining) await partition.changed.wait()
    if (partitions.some(({ preparing }) => preparing)) controller.abort()
  })()
  return controller.signal
}
