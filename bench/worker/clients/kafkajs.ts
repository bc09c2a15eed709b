import { createRequire } from 'node:module'
import type { ConsumerRunConfig } from 'kafkajs'
import type { Job } from '../../job.ts'
import type { Outgoing } from '../records.ts'
import { type Client, FETCH_WAIT_MS } from './client.ts'

export async function createClient({ brokers, topic, groupId, tracing, per, data }: Job): Promise<Client> {
  if (tracing !== 'off') new (await import('@opentelemetry/instrumentation-kafkajs')).KafkaJsInstrumentation().enable()
  // The instrumentation patches only what is loaded through require().
  const kafkajs: typeof import('kafkajs') = createRequire(import.meta.url)('kafkajs')
  const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.ERROR, connectionTimeout: 10_000 })

  return {
    async consume(handle) {
      const consumer = kafka.consumer({ groupId, maxWaitTimeInMs: FETCH_WAIT_MS })
      const handlers: Record<Job['per'], ConsumerRunConfig> = {
        record: { eachMessage: async ({ message }) => handle(message.value?.toString() ?? '') },
        chunk: {
          async eachBatch({ batch }) {
            for (const message of batch.messages) handle(message.value?.toString() ?? '')
          },
        },
      }
      await consumer.connect()
      await consumer.subscribe({ topics: [topic], fromBeginning: true })
      // Its default commits once per batch. Partitions at once let those round trips overlap.
      await consumer.run({ partitionsConsumedConcurrently: data.partitions, ...handlers[per] })
      return () => consumer.disconnect()
    },

    async sender() {
      const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
      await producer.connect()
      const compression = kafkajs.CompressionTypes[data.compression === 'gzip' ? 'GZIP' : 'None']
      const many = (messages: Outgoing[]) => producer.send({ topic, messages, acks: -1, compression })
      return { one: (record) => many([record]), many, close: () => producer.disconnect() }
    },
  }
}
