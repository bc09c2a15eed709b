import { type Traced, UNTRACED } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import { reportStall } from '../delivery/failures.ts'
import type { Feed } from '../delivery/feed.ts'
import type { Watched } from '../delivery/stall-watch.ts'
import type { PartitionReader } from '../runloop/owned-partition.ts'

export interface ReaderHost<K, V> {
  wake(reader: StreamReader<K, V>): void
  giveUp(): void
}

/** One partition's side of a stream: what it has handed out, and whether a drain has to wait for that. */
export class StreamReader<K, V> implements PartitionReader, Watched {
  readonly feed: Feed<K, V>
  readonly #stream: ReaderHost<K, V>
  /** The stream failed or was left, so no commit is to be expected. */
  #gone = false
  #last: Delivery | undefined
  #lastSpan = UNTRACED
  /** Since when the loop's body has had the last record, without asking for another. */
  #heldSince: number | undefined
  #reported = false

  constructor(feed: Feed<K, V>, stream: ReaderHost<K, V>) {
    this.feed = feed
    this.#stream = stream
    feed.services.stalls.add(this)
  }

  get busy(): boolean {
    return this.#heldSince !== undefined && !this.#gone
  }

  get awaited(): number | undefined {
    const delivery = this.#last
    if (!delivery || this.#gone || !this.feed.partition.commits) return undefined
    const { ownership } = delivery
    return ownership.ended || ownership.progress.done > delivery.index ? undefined : ownership.position?.offset
  }

  /** Without lag it is idle, however long the reader stays away. */
  get stalled(): boolean {
    const { partition, services } = this.feed
    if (this.#heldSince === undefined || partition.draining || partition.paused) return false
    return performance.now() - this.#heldSince > services.env.settings.stallTimeoutMs && partition.lag !== 0
  }

  wake(): void {
    this.#stream.wake(this)
  }

  /** The sink has failed, so nothing that the whole stream has handed out will be committed. */
  giveUp(): void {
    this.#stream.giveUp()
  }

  checkStall(): boolean {
    if (this.#last && !this.#reported && this.stalled) {
      this.#reported = true
      reportStall(this.feed.services.env, this.#last.where, this.#lastSpan.traceId)
    }
    return !this.feed.partition.ended
  }

  handOut(delivery: Delivery, span: Traced, now: number): void {
    this.#last = delivery
    this.#lastSpan = span
    this.#heldSince = now
    this.#reported = false
  }

  /** The reader has asked for the next record. Without commits, that is what completes the last one. */
  comeBack(): void {
    const { partition } = this.feed
    this.#heldSince = undefined
    if (!partition.commits) this.#last?.complete(true)
    if (partition.draining) partition.changed.notify()
  }

  abandon(): void {
    this.#gone = true
    this.#heldSince ??= performance.now()
    this.feed.partition.changed.notify()
  }
}
