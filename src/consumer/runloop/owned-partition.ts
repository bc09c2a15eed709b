import { Notifier } from '../../common/async.ts'
import { TracedKafkaError } from '../../common/errors.ts'
import { nameOf, type TopicPartition } from '../../common/topic-partition.ts'
import type { RawRecord } from '../../kafka/records/raw-record.ts'
import type { BufferBudget } from './buffer-budget.ts'
import type { Settings } from './env.ts'
import { damagedBatch } from './fetch/damage.ts'
import { FetchState } from './fetch/fetch-state.ts'
import { OwnershipOf } from './ownership.ts'
import { PartitionQueue } from './queue.ts'

export type Ownership = OwnershipOf<OwnedPartition>

/** A subscription, as the runloop sees it. */
export interface Subscriber {
  /** It takes no more partitions, and is giving back those it has. */
  readonly closing: boolean
  assigned(partitions: OwnedPartition[]): void
  /** `fields` go into the log line. */
  fail(error: unknown, fields?: Record<string, unknown>): void
}

/** Whatever takes a partition's records: a handler's worker, or a stream. */
export interface PartitionReader {
  /** Something changed: records came, or the partition was resumed, sought, drained or ended. */
  wake(): void
  /** The application's code is at work on one of the partition's records. */
  readonly busy: boolean
  /** The offset of the first record that a drain still has to wait for. */
  readonly awaited: number | undefined
  readonly stalled: boolean
}

export interface PartitionHost {
  readonly settings: Settings
  readonly budget: BufferBudget
  wakeFetcher(): void
}

export function notOwned(partition: TopicPartition, why: string): TracedKafkaError {
  const { topic } = partition
  return new TracedKafkaError('PARTITION_NOT_OWNED', `Partition ${nameOf(partition)} ${why}.`, {
    topic,
    partition: partition.partition,
  })
}

/** A partition from its assignment until it is revoked or lost. */
export class OwnedPartition implements TopicPartition {
  readonly topic: string
  readonly partition: number
  readonly name: string
  readonly subscriber: Subscriber
  readonly fetch = new FetchState()
  /** Notified whenever a drain may have less to wait for. */
  readonly changed = new Notifier()
  ownership: Ownership
  reader: PartitionReader | undefined
  /** The reader wants what it completes to be committed. */
  commits = false
  /** Its offsets are committed in transactions, and never on their own. */
  transactional = false
  /** Records from this offset on are neither fetched nor handed out. */
  limit = Infinity
  /** The group's stored offset, as far as we know. */
  committed: number | undefined
  /** No record is handed out before `onAssigned` has ended. */
  preparing = true
  paused = false
  /** No more records are handed out. A drain is never undone. */
  draining = false
  ended = false
  readonly #host: PartitionHost

  constructor({ topic, partition }: TopicPartition, subscriber: Subscriber, host: PartitionHost) {
    this.topic = topic
    this.partition = partition
    this.name = nameOf(this)
    this.subscriber = subscriber
    this.#host = host
    this.ownership = this.#newOwnership()
  }

  get lag(): number | undefined {
    const { position } = this.ownership
    return position && this.fetch.end !== undefined ? Math.max(0, this.fetch.end - position.offset) : undefined
  }

  /** A drain has nothing to wait for but its commit. */
  get settled(): boolean {
    return (
      this.ended || (!this.preparing && this.ownership.openTransactions === 0 && this.reader?.awaited === undefined)
    )
  }

  /** The next record, which counts as taken in the current ownership's progress. */
  take(): RawRecord | undefined {
    if (this.draining || this.paused || this.preparing) return undefined
    const { ownership, fetch } = this
    const record = this.#peek()
    if (!record) {
      const { failure } = ownership
      // Later, so that the records which this caller has already taken are handled first.
      if (failure) queueMicrotask(() => this.subscriber.fail(failure))
      else if (fetch.starve()) this.#host.wakeFetcher()
      return undefined
    }
    if (record.offset >= this.limit) return undefined
    ownership.queue.drop()
    ownership.progress.take(record.timestamp)
    if (fetch.full && fetch.hasRoom(ownership.queue, this.#host)) {
      fetch.full = false
      this.#host.wakeFetcher()
    }
    return record
  }

  attach(reader: PartitionReader, commits: boolean): void {
    this.reader = reader
    this.commits = commits
    this.wake()
  }

  setPaused(paused: boolean): void {
    if (this.paused === paused) return
    this.paused = paused
    this.fetch.activeAt = performance.now()
    this.wake()
  }

  /** Ends the current ownership and begins another, whose start the caller sets. */
  restart(why: string): Ownership {
    const previous = this.ownership
    this.ownership = this.#newOwnership()
    this.fetch.activeAt = performance.now()
    previous.end(notOwned(this, why))
    this.wake()
    return this.ownership
  }

  drain(): void {
    if (this.draining) return
    this.draining = true
    this.ownership.dropQueue()
    this.wake()
  }

  end(why: string): void {
    if (this.ended) return
    this.ended = true
    this.draining = true
    this.ownership.end(notOwned(this, why))
    this.wake()
  }

  wake(): void {
    this.#host.wakeFetcher()
    this.reader?.wake()
    this.changed.notify()
  }

  #peek(): RawRecord | undefined {
    const { ownership } = this
    try {
      return ownership.queue.peek()
    } catch (cause) {
      const offset = ownership.queue.headOffset ?? -1
      ownership.dropQueue()
      ownership.failure = damagedBatch(this, offset, cause, this.#host.settings)
      return undefined
    }
  }

  #newOwnership(): Ownership {
    return new OwnershipOf<OwnedPartition>(
      this,
      new PartitionQueue(this.#host.budget, this.#host.settings.maxInflatedBatchBytes),
    )
  }
}
