import { Consumer, type Message, Producer, stringDeserializer, stringSerializers } from '@platformatic/kafka'
import type { Job } from '../../job.ts'
import type { Outgoing } from '../records.ts'
import { type Client, FETCH_WAIT_MS } from './client.ts'

export async function createClient({ brokers, topic, groupId, tracing, data }: Job): Promise<Client> {
  const otel = tracing === 'off' ? undefined : await import('@platformatic/kafka-opentelemetry')
  // The constructor enables it; enable() would subscribe it a second time.
  if (otel) new otel.KafkaInstrumentation()
  const common = { clientId: 'bench', bootstrapBrokers: brokers }

  return {
    async consume(handle) {
      // Its instrumentation finds a header only if the names are strings. Nothing else is decoded without need.
      const deserializers = { value: stringDeserializer, ...(otel && { headerKey: stringDeserializer }) }
      const consumer = new Consumer({ ...common, groupId, deserializers, autocommit: true, maxWaitTime: FETCH_WAIT_MS })
      const stream = await consumer.consume({ topics: [topic], mode: 'earliest' })
      const onMessage = (message: Message<unknown, string, unknown, unknown>) => handle(message.value)
      // Events, as in its own benchmarks: iterating would cost it a promise per record.
      stream.on('data', otel ? (message) => otel.processWithTracing(message, onMessage) : onMessage)
      return async () => {
        await stream.close()
        await consumer.close()
      }
    },

    async sender() {
      const producer = new Producer({ ...common, serializers: stringSerializers, compression: data.compression })
      const many = (messages: Outgoing[]) => producer.send({ messages, acks: -1 })
      return { one: (record) => many([record]), many, close: () => producer.close() }
    },
  }
}
