import { TracedKafkaError } from '../../common/errors.ts'
import { nameOf } from '../../common/topic-partition.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import { overlapping } from './group/interests.ts'
import type { Grant } from './holdings.ts'
import type { PartitionSelector } from './pauses.ts'
import type { SeekTarget } from './positions.ts'

export interface PartitionChoice extends PartitionSelector {
  /** Where to start: an offset, `'beginning'`, `'end'` or a time. Default: as for a subscription. */
  readonly offset?: SeekTarget
}

export function checkDisjoint(choices: readonly PartitionSelector[], taken: readonly PartitionSelector[]): void {
  const wholeTopics = new Set<string>()
  const touchedTopics = new Set<string>()
  const partitions = new Set<string>()
  for (const { topic, partition } of [...taken, ...choices]) {
    const name = partition === undefined ? topic : nameOf({ topic, partition })
    const clash = wholeTopics.has(topic) || (partition === undefined ? touchedTopics.has(topic) : partitions.has(name))
    if (clash) throw overlapping(name)
    touchedTopics.add(topic)
    ;(partition === undefined ? wholeTopics : partitions).add(name)
  }
}

/** Turns whole topics into their partitions, and checks that the chosen ones exist. The topics must be loaded. */
export function expand(cluster: Cluster, choices: readonly PartitionChoice[]): Grant[] {
  return choices.flatMap(({ topic, partition, offset }) => {
    const count = cluster.metadata.topic(topic)?.partitions.length ?? 0
    if (partition === undefined)
      return Array.from({ length: count }, (_, index) => ({ topic, partition: index, offset }))
    if (partition < count) return [{ topic, partition, offset }]
    const problem = `Topic "${topic}" has no partition ${partition}: its partitions are 0 to ${count - 1}.`
    throw new TracedKafkaError('UNKNOWN_PARTITION', problem, { topic, partition })
  })
}
