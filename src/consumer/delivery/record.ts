import type { Context } from '@opentelemetry/api'
import { type Enlistment, enlist } from '../../common/enlistment.ts'
import { TracedKafkaError } from '../../common/errors.ts'
import type { RecordHeaders } from '../../common/headers.ts'
import { defaultSerde, deserialize } from '../../serde/run.ts'
import { traceCall } from '../../tracing/span.ts'
import type { CommitOptions, ConsumerRecord } from '../types.ts'
import { commitDeliveries } from './commits.ts'
import type { Delivery } from './delivery.ts'
import { enlistDelivery } from './transaction.ts'

/** A key without a serde, which is decoded when it is first read: binary keys then need no set-up. */
export const UNREAD: unique symbol = Symbol('unread')

export class ConsumedRecord<K, V> implements ConsumerRecord<K, V> {
  readonly topic: string
  readonly partition: number
  readonly offset: number
  readonly timestamp: number
  readonly value: V
  readonly headers: RecordHeaders
  readonly #delivery: Delivery
  #context: Context | undefined
  #key: K | null | typeof UNREAD

  constructor(delivery: Delivery, context: Context | undefined, key: K | null | typeof UNREAD, value: V) {
    const { raw, source } = delivery
    this.topic = source.partition.topic
    this.partition = source.partition.partition
    this.offset = raw.offset
    this.timestamp = raw.timestamp
    this.value = value
    this.headers = raw.headers
    this.#delivery = delivery
    this.#context = context
    this.#key = key
  }

  static deliveryOf(record: unknown, caller: string): Delivery {
    if (typeof record === 'object' && record !== null && #delivery in record) return record.#delivery
    const problem = `${caller} takes the records that a consumer handed out. To change one's value, use record.withValue().`
    throw new TracedKafkaError('INVALID_USE', problem)
  }

  get key(): K | null {
    if (this.#key === UNREAD) {
      const { topic, headers } = this
      this.#key = deserialize(defaultSerde, this.#delivery.raw.keyBytes, { topic, headers, isKey: true }) as K | null
    }
    return this.#key
  }

  get raw(): { key: Buffer | null; value: Buffer | null } {
    const { keyBytes, valueBytes } = this.#delivery.raw
    return { key: keyBytes, value: valueBytes }
  }

  get context(): Context {
    this.#context ??= this.#delivery.source.spans.contextOf(this.#delivery.raw)
    return this.#context
  }

  get signal(): AbortSignal {
    return (this.#delivery.attempt ?? this.#delivery.ownership).signal
  }

  commit(options?: CommitOptions): Promise<void> {
    return commitDeliveries([this.#delivery], options)
  }

  skip(): void {
    // In a handler, returning is what completes a record.
    if (!this.#delivery.attempt) this.#delivery.finish(false)
  }

  withValue<T>(value: T): ConsumerRecord<K, T> {
    return new ConsumedRecord<K, T>(this.#delivery, this.#context, this.#key, value)
  }

  trace<T>(name: string, fn: (record: this) => T): T {
    return traceCall(this.#delivery.source.services.spans.stage(name, this.context), () => fn(this))
  }

  [enlist](): Enlistment {
    return enlistDelivery(this.#delivery)
  }

  /** The key is a getter, which a console would leave out. */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return { ...this, key: this.#key === UNREAD ? (this.raw.key?.toString() ?? null) : this.#key }
  }
}
