import { isPromise } from '../../common/async.ts'
import { messageOf } from '../../common/errors.ts'
import { UNTRACED } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import type { Feed } from '../delivery/feed.ts'
import { ConsumedRecord } from '../delivery/record.ts'
import type { ConsumerRecord } from '../types.ts'
import { Job, type Step } from './job.ts'
import type { Policy } from './options.ts'

class FailedAt extends Error {
  readonly delivery: Delivery

  constructor(delivery: Delivery, cause: unknown) {
    super(messageOf(cause), { cause })
    this.delivery = delivery
  }
}

/**
 * Throw this from a `consumeChunk` handler to say which record failed. Those before it count as handled, `retry` and
 * `onFailure` apply to it alone, and those after it come again.
 */
export function failedAt(record: ConsumerRecord<unknown, unknown>, error: unknown): Error {
  return new FailedAt(ConsumedRecord.deliveryOf(record, 'failedAt()'), error)
}

export function takeChunk<K, V>(feed: Feed<K, V>): Delivery[] {
  const chunk: Delivery[] = []
  const now = Date.now()
  while (chunk.length < feed.services.env.settings.maxChunkRecords) {
    const delivery = feed.take()
    if (!delivery) break
    feed.count(delivery, now)
    chunk.push(delivery)
  }
  return chunk
}

/** A chunk through `consumeChunk`'s handler. It shrinks from the front as records complete. */
export class ChunkJob<K, V> extends Job<K, V> {
  head: Delivery
  readonly #handler: (records: ConsumerRecord<K, V>[]) => unknown
  #left: Delivery[]
  /** How many records the current call covers. */
  #covered = 0
  /** The chunk failed without naming a record, so each is now tried by itself. */
  #oneByOne = false

  constructor(
    feed: Feed<K, V>,
    policy: Policy,
    chunk: Delivery[],
    handler: (records: ConsumerRecord<K, V>[]) => unknown,
  ) {
    super(feed, policy)
    this.head = chunk[0] as Delivery
    this.#left = chunk
    this.#handler = handler
    for (const delivery of chunk) delivery.attempt = this
  }

  protected call(): unknown {
    const chunk = this.#oneByOne ? [this.head] : this.#left
    this.#covered = 0
    const previous = this.attempts > 1 && this.span !== UNTRACED ? this.span : undefined
    const raws = this.feed.services.spans.enabled ? chunk.map(({ raw }) => raw) : []
    this.span = this.feed.spans.chunk(raws, this.head.fetchedAt, this.attempts, previous)
    return this.span.run(() => this.#readAndHandle(chunk), undefined)
  }

  /** A record that cannot be read ends the chunk before it, and then fails at the head of the next call. */
  async #readAndHandle(chunk: Delivery[]): Promise<unknown> {
    const records: ConsumerRecord<K, V>[] = []
    try {
      for (const delivery of chunk) {
        const record = this.feed.read(delivery, undefined)
        records.push(isPromise(record) ? await record : record)
      }
    } catch (error) {
      if (records.length === 0) throw new FailedAt(this.head, error)
    }
    // Counted first, since the handler may change its array.
    this.#covered = records.length
    const handler = this.#handler
    return this.head.ownership.aborted ? undefined : await handler(records)
  }

  protected succeeded(): Step {
    return this.#advance(this.#covered)
  }

  protected passedOver(): Step {
    return this.#advance(1)
  }

  protected override blame(error: unknown): unknown {
    const covered = this.#left.slice(0, Math.max(this.#covered, 1))
    const named = error instanceof FailedAt && !this.stall ? covered.indexOf(error.delivery) : -1
    // Where transactions commit the partition, only they say what is done: an abort takes back the work before it.
    const done = this.feed.partition.transactional ? covered.findLastIndex(({ transacted }) => transacted) + 1 : named
    const before = Math.min(Math.max(done, 0), covered.length - 1)
    if (before > 0) {
      this.#advance(before)
      this.countAsFirstAttempt()
    }
    this.#covered = named === before ? 1 : covered.length - before
    return error instanceof FailedAt ? error.cause : error
  }

  protected override isolates(): boolean {
    if (this.#covered <= 1) return false
    this.#oneByOne = true
    this.restartAttempts()
    return true
  }

  #advance(count: number): Step {
    const last = this.#left[count - 1] as Delivery
    last.link(this.span)
    last.finish(true)
    this.#left = this.#left.slice(count)
    this.head = this.#left[0] ?? last
    this.restartAttempts()
    return this.#left.length === 0 ? 'done' : 0
  }
}
