// Only type-checked, never run.
import type { StandardSchemaV1 } from '@standard-schema/spec'
import { createConsumer, createProducer, serde } from 'traced-kafka'
import { startTelemetry } from 'traced-kafka/telemetry'
import { createTestKit } from 'traced-kafka/testing'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
/** Compiles only for exactly this type, so `any` does not pass. */
declare function typeOf<Actual>(value: Actual): { is<Expected>(proof: Same<Actual, Expected>): void }

interface Order {
  item: string
}
declare const orderSchema: StandardSchemaV1<unknown, Order>
const kafka = { brokers: ['localhost:9092'] }
const topics = ['orders']
const consumer = createConsumer({ kafka, groupId: 'billing' })

await consumer.subscribe({ topics }).tracedConsumeChunk((record) => {
  typeOf(record.key).is<string | null>(true)
  typeOf(record.value).is<string | null>(true)
  // @ts-expect-error The proof itself can fail.
  typeOf(record.value).is<string>(true)
})

await consumer.subscribe({ topics, key: serde.bytes, value: serde.json(orderSchema) }).consumeChunk(([record]) => {
  typeOf(record.key).is<Buffer | null>(true)
  typeOf(record.value).is<Order>(true)
  // @ts-expect-error The schema has no such field.
  record.value.price
})

for await (const record of consumer.subscribe({ topics, value: serde.nullable(serde.json<Order>()) }).records()) {
  typeOf(record.value).is<Order | null>(true)
  // @ts-expect-error It may be a tombstone.
  record.value.item
}

const producer = createProducer({ kafka, value: serde.json<Order>() })
const { offset } = await producer.produce({ topic: 'orders', key: 'order-1', value: { item: 'teapot' } })
typeOf(offset).is<number>(true)
await producer.produce({ topic: 'orders', value: null })
await producer.withSerdes({ value: serde.bytes }).produce({ topic: 'orders', value: Buffer.of(1) })
// @ts-expect-error The value is not an Order.
await producer.produce({ topic: 'orders', value: { item: 1 } })
// @ts-expect-error Keys are text by default.
await producer.produce({ topic: 'orders', key: 1, value: { item: 'teapot' } })
// @ts-expect-error The new serde takes bytes.
await producer.withSerdes({ value: serde.bytes }).produce({ topic: 'orders', value: { item: 'teapot' } })
// @ts-expect-error There is no such option.
createConsumer({ kafka, autoCommit: true })

typeOf((await startTelemetry()).metricsUrl).is<string | undefined>(true)
// @ts-expect-error It takes an options object.
createTestKit('orders')
