export type { ProducerOptions } from './options.ts'
export type { Partitioner } from './partitioner.ts'
export { createProducer } from './producer.ts'
export type { Producer, ProducerRecord, RecordMetadata, Transaction } from './types.ts'
