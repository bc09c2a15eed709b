import { checkOptions, is, isObject, type Rule, type Rules } from '../common/options.ts'
import { checkTopicName } from '../common/topic-partition.ts'
import { isDeserializer } from '../serde/run.ts'
import type { Deserializer } from '../serde/types.ts'
import type { PartitionChoice } from './runloop/choices.ts'
import type { PartitionSelector } from './runloop/pauses.ts'

export interface Deserializers<K, V> {
  /** Default: UTF-8 text, decoded only if it is read. A key may always be null. */
  key?: Deserializer<K>
  /** Default: UTF-8 text, or null for a tombstone. */
  value?: Deserializer<V>
}

export interface SubscribeOptions<K = string, V = string | null> extends Deserializers<K, V> {
  /** Names, or a pattern that also picks up topics made later. */
  topics: readonly string[] | RegExp
}

export interface AssignOptions<K = string, V = string | null> extends Deserializers<K, V> {
  /** An entry without `partition` stands for the whole topic. */
  partitions: readonly PartitionChoice[]
}

export const deserializerRules: Rules<Deserializers<unknown, unknown>> = { key: isDeserializer, value: isDeserializer }

export const subscribeRules: Rules<SubscribeOptions> = {
  ...deserializerRules,
  topics: is.required(
    is.either(is.listOf(is.text), { accepts: 'a RegExp', test: (topics) => topics instanceof RegExp }),
  ),
}

export const isTime: Rule = {
  accepts: 'a Date from 1970 on',
  test: (time) => time instanceof Date && time.getTime() >= 0,
}
export const isSeekTarget = is.either(is.integer(0, Number.MAX_SAFE_INTEGER), is.oneOf('beginning', 'end'), isTime)

export const selectorRules: Rules<PartitionSelector> = { topic: is.required(is.text), partition: is.integer(0) }

export const isPartitionList: Rule = is.listOf({ accepts: 'an object such as { topic, partition }', test: isObject })

export function checkSubscribe(options: SubscribeOptions<unknown, unknown>, hints: Record<string, string>): void {
  checkOptions('subscribe', options, subscribeRules, hints)
  if (!(options.topics instanceof RegExp)) for (const topic of options.topics) checkTopicName(topic)
}

export function checkAssign(options: AssignOptions<unknown, unknown>, hints: Record<string, string>): void {
  checkOptions('assign', options, { ...deserializerRules, partitions: is.required(isPartitionList) }, hints)
  for (const choice of options.partitions) {
    checkOptions('assign', choice, { ...selectorRules, offset: isSeekTarget }, {}, 'partitions[].')
    checkTopicName(choice.topic)
  }
}

/** Topic names, or objects with a `topic` and perhaps a `partition`, such as records. */
export type Partitions = readonly (string | PartitionSelector)[]

export function toSelectors(caller: string, partitions: Partitions): PartitionSelector[] {
  const either = {
    accepts: 'a topic name or { topic, partition }',
    test: (item: unknown) => typeof item === 'string' || isObject(item),
  }
  checkOptions(caller, { partitions }, { partitions: is.required(is.listOf(either, 0)) })
  return partitions.map((item) => {
    const selector = typeof item === 'string' ? { topic: item } : { topic: item.topic, partition: item.partition }
    checkOptions(caller, selector, selectorRules)
    checkTopicName(selector.topic)
    return selector
  })
}
