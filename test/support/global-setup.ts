import { startKafka } from '../../dev/kafka.ts'

/** Starts Kafka once for a run. Test files, and the processes that they start, inherit its address. */
export default async function setup() {
  const kafka = await startKafka({ heapMb: 1024, onProgress: console.log })
  process.env.KAFKA_BROKERS = kafka.brokers.join()
  return kafka.close
}
