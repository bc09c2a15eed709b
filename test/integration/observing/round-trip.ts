import { createConsumer, createProducer } from '../../../src/index.ts'
import { startTelemetry } from '../../../src/telemetry/index.ts'

const [topic, count] = [process.argv[2], Number(process.argv[3])]
const kafka = { brokers: process.env.KAFKA_BROKERS }

await using _telemetry = await startTelemetry({ serviceName: process.argv[4], closeTimeoutMs: 100_000 })
if (process.argv[4] === 'writer') {
  await using producer = createProducer({ kafka })
  for (let from = 0; from < count; from += 1000) {
    await producer.produceChunk(Array.from({ length: 1000 }, (_, n) => ({ topic, key: `${from + n}`, value: 'value' })))
  }
} else {
  await using consumer = createConsumer({ kafka, groupId: topic })
  let handled = 0
  await consumer.subscribe({ topics: [topic] }).tracedConsumeChunk(() => {
    if (++handled === count) consumer.stop()
  })
}
