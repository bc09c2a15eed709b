import type { Context } from '@opentelemetry/api'
import { backoffMs, type MaybePromise } from '../../common/async.ts'
import { errorType, hasCode, isRetriable } from '../../common/errors.ts'
import type { Forwarded, Producer, ProducerRecord } from '../../producer/types.ts'
import type { Traced } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import { loggable } from '../delivery/failures.ts'
import type { Feed } from '../delivery/feed.ts'
import type { ConsumerRecord } from '../types.ts'
import { culpritOf } from './culprit.ts'
import { Job, type Step } from './job.ts'
import type { Policy } from './options.ts'

export interface Transform<K, V, K2, V2> {
  readonly producer: Producer<K2, V2>
  toRecords(record: ConsumerRecord<K, V>): MaybePromise<Forwarded<K2, V2>>
}

interface Transformed<K, V, K2, V2> {
  readonly record: ConsumerRecord<K, V>
  readonly span: Traced
  readonly outputs: readonly ProducerRecord<K2, V2>[]
}

/** A slow chunk is committed in parts, so that its output does not wait for its last record. */
const MAX_TRANSFORM_MS = 1000

/**
 * A chunk through `exactlyOnce`. Records are transformed before the transaction opens: partitions then work side by
 * side, and only the short transactions take turns.
 */
export class TransactionJob<K, V, K2, V2> extends Job<K, V> {
  head: Delivery
  protected override readonly measured = false
  readonly #transform: Transform<K, V, K2, V2>
  #left: Delivery[]
  /** Transactions that failed in a row. */
  #failures = 0
  #transforming = false

  constructor(feed: Feed<K, V>, policy: Policy, chunk: Delivery[], transform: Transform<K, V, K2, V2>) {
    super(feed, policy)
    this.head = chunk[0] as Delivery
    this.#left = chunk
    this.#transform = transform
    for (const delivery of chunk) delivery.attempt = this
  }

  override get inUserCode(): boolean {
    return this.#transforming
  }

  protected async call(): Promise<void> {
    const { partition, services } = this.feed
    const done: Transformed<K, V, K2, V2>[] = []
    let failure: { error: unknown } | undefined
    this.#transforming = true
    for (const delivery of this.#left) {
      const late = this.stall || performance.now() - this.startedAt > MAX_TRANSFORM_MS
      if (done.length > 0 && (late || partition.draining || partition.paused)) break
      while (!services.pacer.allows(performance.now())) await services.pacer.turn()
      if (delivery.ownership.aborted) break
      this.head = delivery
      try {
        done.push(await this.#transformOne(delivery))
      } catch (error) {
        failure = { error }
        break
      }
    }
    this.#transforming = false
    // What came before a failure is still committed.
    if (done.length > 0 && !this.stall && !(await this.#commit(done))) return
    if (failure) throw failure.error
  }

  async #transformOne(delivery: Delivery): Promise<Transformed<K, V, K2, V2>> {
    const { feed } = this
    const span = feed.spans.process(delivery.raw, delivery.fetchedAt, 1)
    const startedAt = performance.now()
    const transform = async (context: Context) => {
      const record = await feed.read(delivery, context)
      // The partition may have been lost during the read.
      const outputs = delivery.ownership.aborted ? [] : await this.#transform.toRecords(record)
      return { record, span, outputs: [outputs ?? []].flat() as ProducerRecord<K2, V2>[] }
    }
    this.span = span
    try {
      const transformed = await span.run(transform, span.context)
      feed.meter.processed(performance.now() - startedAt, undefined, span.sampled)
      span.end()
      return transformed
    } catch (error) {
      feed.meter.processed(performance.now() - startedAt, errorType(error), span.sampled)
      span.fail(error)
      throw error
    }
  }

  /** Gives false if the records are to be handled again. Throws if the output of one can never be written. */
  async #commit(done: Transformed<K, V, K2, V2>[]): Promise<boolean> {
    const sends: Promise<unknown>[] = []
    try {
      await this.#transform.producer.transaction((tx) => {
        // First, so that nothing is sent for a partition that was lost while the transaction waited its turn.
        tx.markConsumed((done.at(-1) as (typeof done)[number]).record)
        for (const { span, outputs } of done) for (const output of outputs) sends.push(span.run(tx.produce, output))
      })
    } catch (error) {
      // The chunk is still in hand, so it is simply run again: there is nothing to rewind.
      this.aborted = false
      const culprit = await culpritOf(error, done, sends)
      if (culprit === undefined) return this.#failed(error)
      const { span } = done[culprit] as (typeof done)[number]
      if (culprit > 0 && !(await this.#commit(done.slice(0, culprit)))) return false
      this.head = this.#left[0] as Delivery
      this.span = span
      throw error
    }
    this.#failures = 0
    this.#left = this.#left.slice(done.length)
    this.countAsFirstAttempt()
    return true
  }

  #failed(error: unknown): false {
    const { partition, services } = this.feed
    this.#failures++
    this.head = this.#left[0] as Delivery
    if (!isRetriable(error) && !hasCode(error, 'PARTITION_NOT_OWNED')) partition.subscriber.fail(error)
    else if (!this.head.ownership.aborted) {
      const fields = { ...loggable(error), ...this.head.where }
      services.env.logger.warn(fields, 'A transaction failed, and its records will be handled again')
    }
    return false
  }

  protected succeeded(): Step {
    this.head = this.#left[0] ?? this.head
    if (this.#failures > 0) return backoffMs(this.#failures)
    this.restartAttempts()
    return this.#left.length === 0 ? 'done' : 0
  }

  /** The policy is always to stop. */
  protected passedOver(): Step {
    return 'abandoned'
  }
}
