import type { Context } from '@opentelemetry/api'
import { isPromise, type MaybePromise } from '../../common/async.ts'
import type { TopicMeter } from '../../metrics/consumer-metrics.ts'
import { isIntact } from '../../serde/primitives.ts'
import { defaultSerde, deserialize, isTextSerde } from '../../serde/run.ts'
import type { Deserializer } from '../../serde/types.ts'
import type { PartitionSpans } from '../../tracing/consumer-spans.ts'
import type { OwnedPartition } from '../runloop/owned-partition.ts'
import type { Services } from '../services.ts'
import type { Deserializers } from '../subscribe-options.ts'
import { Delivery } from './delivery.ts'
import { failRead } from './failures.ts'
import { ConsumedRecord, UNREAD } from './record.ts'

/** The one path from a partition's queue to the application. Handlers and streams both take their records here. */
export class Feed<K, V> {
  readonly partition: OwnedPartition
  readonly services: Services
  readonly spans: PartitionSpans
  readonly meter: TopicMeter
  /** Records complete in any order, so one's commit says nothing of those before it. */
  readonly concurrent: boolean
  readonly #key: Deserializer<K> | undefined
  readonly #value: Deserializer<V>
  readonly #readsText: boolean

  constructor(partition: OwnedPartition, services: Services, { key, value }: Deserializers<K, V>, concurrent = false) {
    this.partition = partition
    this.services = services
    this.spans = services.spans.partition(partition.topic, partition.partition)
    this.meter = services.metrics.topic(partition.topic)
    this.concurrent = concurrent
    this.#key = key
    this.#value = value ?? (defaultSerde as Deserializer<unknown> as Deserializer<V>)
    this.#readsText = isTextSerde(this.#value)
  }

  take(): Delivery | undefined {
    const raw = this.partition.take()
    return raw && new Delivery(this, raw)
  }

  /** Counts a record as handed out. Once per record, however many attempts it takes. */
  count({ raw, fetchedAt }: Delivery, now = Date.now()): void {
    if (!this.services.metrics.enabled) return
    this.meter.delivered(now - fetchedAt, raw.timestamp < 0 ? 0 : now - raw.timestamp)
  }

  /** Deserializes. It is synchronous when the serdes are. Without a `context`, the record has its producer's. */
  read(delivery: Delivery, context: Context | undefined): MaybePromise<ConsumedRecord<K, V>> {
    const { raw } = delivery
    try {
      const key = this.#key
        ? deserialize(this.#key, raw.keyBytes, { topic: this.partition.topic, headers: raw.headers, isKey: true })
        : UNREAD
      return isPromise(key)
        ? key.then((known) => this.#withKey(delivery, context, known)).then(undefined, failRead)
        : this.#withKey(delivery, context, key)
    } catch (error) {
      return failRead(error)
    }
  }

  #withKey(
    delivery: Delivery,
    context: Context | undefined,
    key: K | typeof UNREAD,
  ): MaybePromise<ConsumedRecord<K, V>> {
    const { raw } = delivery
    const text = this.#readsText ? raw.valueText : null
    // Anything in doubt is left to the serde, which names the fault.
    if (text !== null && isIntact(text)) return new ConsumedRecord(delivery, context, key, text as V)
    const value = deserialize(this.#value, raw.valueBytes, {
      topic: this.partition.topic,
      headers: raw.headers,
      isKey: false,
    })
    if (isPromise(value)) return value.then((known) => new ConsumedRecord(delivery, context, key, known), failRead)
    return new ConsumedRecord(delivery, context, key, value)
  }
}
