import { trace } from '@opentelemetry/api'
import { createConsumer, createProducer } from 'traced-kafka'

/** Writes one record, and returns what its handler saw. */
export async function roundTrip(topic, producerOptions = {}) {
  const kafka = { brokers: process.env.KAFKA_BROKERS }
  const producer = createProducer({ kafka, ...producerOptions })
  await producer.produce({ topic, value: 'hello' })
  await producer.close()

  let seen
  const consumer = createConsumer({ kafka, groupId: topic })
  await consumer.subscribe({ topics: [topic] }).tracedConsumeChunk(({ value, headers }) => {
    seen = { value, headers: [...headers], activeSpanId: trace.getActiveSpan()?.spanContext().spanId }
    consumer.stop()
  })
  await consumer.close()
  return seen
}
