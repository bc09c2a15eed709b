// Sends and reads three messages through the wrappers, on a KafkaJS that is patched too. Prints each span.
import { createRequire } from 'node:module'
import { context, propagation, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import { KafkaJsInstrumentation } from '@opentelemetry/instrumentation-kafkajs'
import { TracerProvider } from '@opentelemetry/sdk-trace'
import { traceEachMessage, traceProducer } from '../../../src/tracing/kafkajs/index.ts'

const onEnd = (span) =>
  console.log(
    JSON.stringify({
      name: span.name,
      scope: span.instrumentationScope.name,
      spanId: span.spanContext().spanId,
      parentId: span.parentSpanContext?.spanId,
    }),
  )
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }))
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
propagation.setGlobalPropagator(new W3CTraceContextPropagator())
new KafkaJsInstrumentation().enable()

// The instrumentation patches only what is loaded through require().
const { Kafka, logLevel } = createRequire(import.meta.url)('kafkajs')
const retry = { initialRetryTime: 30, maxRetryTime: 1000, retries: 15 }
const kafka = new Kafka({ brokers: process.env.KAFKA_BROKERS.split(','), logLevel: logLevel.NOTHING, retry })
const topic = process.argv[2]
const record = { topic, messages: [{ value: 'x' }] }

const producer = traceProducer(kafka.producer())
await producer.connect()
await producer.send(record)
await producer.sendBatch({ topicMessages: [record] })

const transactional = traceProducer(kafka.producer({ transactionalId: topic }))
await transactional.connect()
const transaction = await transactional.transaction()
await transaction.send(record)
await transaction.commit()

const consumer = kafka.consumer({ groupId: topic, maxWaitTimeInMs: 50 })
const done = Promise.withResolvers()
await consumer.subscribe({ topic, fromBeginning: true })
await consumer.run({ eachMessage: traceEachMessage(({ message }) => message.offset === '2' && done.resolve()) })
await done.promise
await Promise.all([consumer, producer, transactional].map((client) => client.disconnect()))
