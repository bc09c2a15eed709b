import { messageOf, TracedKafkaError } from '../../../common/errors.ts'
import { nameOf, type TopicPartition } from '../../../common/topic-partition.ts'
import { InflatedTooLarge } from '../../../kafka/records/compression.ts'
import type { Settings } from '../env.ts'

export function damagedBatch(
  where: TopicPartition,
  offset: number,
  cause: unknown,
  settings: Settings,
): TracedKafkaError {
  const details = { topic: where.topic, partition: where.partition, offset, cause }
  const batch = `The record batch at offset ${offset} of ${nameOf(where)}`
  if (cause instanceof InflatedTooLarge) {
    const problem = `${batch} inflates to more than ${settings.maxInflatedBatchBytes} bytes. Raise "maxInflatedBatchBytes" to read it.`
    return new TracedKafkaError('BATCH_TOO_LARGE', problem, details)
  }
  const problem = `${batch} cannot be read: ${messageOf(cause)}. Nothing was skipped; to go on without it, seek past it.`
  return new TracedKafkaError('CORRUPT_BATCH', problem, details)
}
