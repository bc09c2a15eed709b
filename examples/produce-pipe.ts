// Streams records into a topic. Run: KAFKA_BROKERS=localhost:9092 node examples/produce-pipe.ts
import { randomUUID } from 'node:crypto'
import { pipeline } from 'node:stream/promises'
import kafkajs from 'kafkajs'
import { createProducer, serde } from 'traced-kafka'

interface Reading {
  celsius: number
}

const kafka = { brokers: (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',') }
const topic = `readings-${randomUUID()}`

const admin = new kafkajs.Kafka({ ...kafka, logLevel: kafkajs.logLevel.NOTHING }).admin()
await admin.createTopics({ topics: [{ topic, numPartitions: 3 }], waitForLeaders: false })
await admin.disconnect()

// Read only as fast as Kafka acknowledges, so the source could be of any size.
async function* readings() {
  for (let index = 0; index < 50_000; index++) {
    yield { topic, key: `sensor-${index % 100}`, value: { celsius: 15 + (index % 10) } }
  }
}

const producer = createProducer({ kafka, value: serde.json<Reading>(), compression: 'zstd' })
const counts = new Map<number, number>()
try {
  await pipeline(readings(), producer.pipe(), async (acknowledged) => {
    for await (const { partition } of acknowledged) counts.set(partition, (counts.get(partition) ?? 0) + 1)
  })
} finally {
  await producer.close()
}

for (const [partition, count] of counts) console.log(`partition ${partition}: ${count} records`)
