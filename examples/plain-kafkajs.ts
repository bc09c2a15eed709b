// Traces code that stays on plain KafkaJS. Run: KAFKA_BROKERS=localhost:9092 node examples/plain-kafkajs.ts
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { trace } from '@opentelemetry/api'
import kafkajs from 'kafkajs'
import { traceEachMessage, traceProducer } from 'traced-kafka'
import { startTelemetry } from 'traced-kafka/telemetry'

const telemetry = await startTelemetry({ serviceName: 'plain-kafkajs' })
const brokers = (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',')
const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
const topic = `plain-kafkajs-${randomUUID()}`
const orders = ['order-1', 'order-2', 'order-3']

const admin = kafka.admin()
const producer = traceProducer(kafka.producer({ allowAutoTopicCreation: false }))
const consumer = kafka.consumer({ groupId: topic, maxWaitTimeInMs: 100 })

try {
  await admin.createTopics({ topics: [{ topic, numPartitions: 1 }], waitForLeaders: false })
  // A broker learns of a new topic a moment after it was created.
  for (let tries = 0; tries < 100 && !(await admin.listTopics()).includes(topic); tries++) await sleep(100)

  await producer.connect()
  for (const order of orders) {
    await trace.getTracer('shop').startActiveSpan('checkout', async (span) => {
      await producer.send({ topic, messages: [{ value: order }] })
      console.log(`sent    ${order} in trace ${span.spanContext().traceId}`)
      span.end()
    })
  }

  const { promise: allHandled, resolve } = Promise.withResolvers<void>()
  await consumer.subscribe({ topic, fromBeginning: true })
  await consumer.run({
    eachMessage: traceEachMessage(
      ({ message }) => {
        console.log(`handled ${message.value} in trace ${trace.getActiveSpan()?.spanContext().traceId}`)
        if (String(message.value) === orders.at(-1)) resolve()
      },
      { groupId: topic },
    ),
  })
  await allHandled
} finally {
  await Promise.all([consumer.disconnect(), producer.disconnect(), admin.disconnect()])
  await telemetry.close()
}
