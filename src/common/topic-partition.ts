import { TracedKafkaError } from './errors.ts'
import { quote } from './text.ts'

export interface TopicPartition {
  readonly topic: string
  readonly partition: number
}

export interface PartitionOffset extends TopicPartition {
  readonly offset: number
}

/** Kafka's own spelling, as a map key and in messages. It is unambiguous because the number comes last. */
export function nameOf({ topic, partition }: TopicPartition): string {
  return `${topic}-${partition}`
}

/** Copies just the two fields, so that no internal object reaches user code. */
export function toTopicPartition({ topic, partition }: TopicPartition): TopicPartition {
  return { topic, partition }
}

export function isTopicName(name: unknown): name is string {
  return typeof name === 'string' && /^[\w.-]{1,249}$/.test(name) && name !== '.' && name !== '..'
}

/** A producer checks every record's topic, which is mostly that of the record before. */
let lastChecked = 'topic'

export function checkTopicName(name: unknown): asserts name is string {
  if (name === lastChecked) return
  if (isTopicName(name)) {
    lastChecked = name
    return
  }
  const given = typeof name === 'string' ? quote(name) : `A value of type ${typeof name}`
  throw new TracedKafkaError(
    'INVALID_TOPIC',
    `${given} is not a topic name: use 1 to 249 of a-z, A-Z, 0-9, ".", "_" and "-".`,
  )
}
