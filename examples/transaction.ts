// Writes both sides of a transfer, or neither. Run: KAFKA_BROKERS=localhost:9092 node examples/transaction.ts
import { randomUUID } from 'node:crypto'
import kafkajs from 'kafkajs'
import { createProducer, serde } from 'traced-kafka'

const kafka = { brokers: (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',') }
const topic = `ledger-${randomUUID()}`

const admin = new kafkajs.Kafka({ ...kafka, logLevel: kafkajs.logLevel.NOTHING }).admin()
await admin.createTopics({ topics: [{ topic, numPartitions: 2 }], waitForLeaders: false })
await admin.disconnect()

// A real service keeps its id across restarts, so that each new instance fences the last.
const producer = createProducer({ kafka, transactionalId: topic, value: serde.json<{ cents: number }>() })
const accounts = new Set(['checking', 'savings'])

function transfer(from: string, to: string, cents: number): Promise<void> {
  return producer.transaction(async (tx) => {
    await tx.produce({ topic, key: from, value: { cents: -cents } })
    if (!accounts.has(to)) throw new RangeError(`there is no account "${to}"`)
    await tx.produce({ topic, key: to, value: { cents } })
  })
}

try {
  for (const to of ['savings', 'holiday', 'savings']) {
    try {
      await transfer('checking', to, 500)
      console.log(`committed: 500 cents to ${to}`)
    } catch (error) {
      if (!(error instanceof RangeError)) throw error
      console.log(`aborted:   ${error.message}, so no read_committed consumer sees the debit`)
    }
  }
} finally {
  await producer.close()
}
