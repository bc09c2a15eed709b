export { type TracedBatchPayload, traceEachBatch, traceEachMessage } from './consumer.ts'
export type { KafkaJsTracingOptions } from './options.ts'
export { traceProducer } from './producer.ts'
