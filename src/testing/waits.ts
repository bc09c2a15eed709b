import { TracedKafkaError } from '../common/errors.ts'
import { quote } from '../common/text.ts'
import { nameOf } from '../common/topic-partition.ts'
import type { GroupDescription, MemoryBroker } from './broker/memory-broker.ts'

// Taken at import, so that under fake timers a wait ends in its own error, and does not hang.
const { setTimeout } = globalThis
const now = performance.now.bind(performance)

const MAX_LISTED = 10

async function until(holds: () => boolean, timeoutMs: number, explain: () => string): Promise<void> {
  const deadline = now() + timeoutMs
  do {
    // Also before the first look: the clients get a turn to see what the broker has just done.
    await new Promise((resolve) => setTimeout(resolve, 1))
    if (holds()) return
  } while (now() < deadline)
  const faked = globalThis.setTimeout === setTimeout ? '' : ' Timers seem to be faked, and the clients need real ones.'
  throw new TracedKafkaError('WAIT_TIMEOUT', `After "timeoutMs" (${timeoutMs} ms), ${explain()}${faked}`)
}

export function untilCommitted(broker: MemoryBroker, groupId: string, topic: string, timeoutMs: number): Promise<void> {
  const partitions = broker.partitionsOf(topic)
  // By records and not by the log's end, which may be a transaction's marker.
  const left = (partition: number) => {
    const from = broker.committed(groupId, topic, partition) ?? 0
    return broker.records(topic, partition, 'read_committed', from).map(({ offset }) => offset)
  }
  const explain = () => {
    const behind = partitions.flatMap((partition) => {
      const offsets = left(partition)
      const which = offsets.length === 1 ? `offset ${offsets[0]}` : `offsets ${offsets[0]} to ${offsets.at(-1)}`
      return offsets.length === 0 ? [] : [`${nameOf({ topic, partition })} ${which}`]
    })
    const more = behind.length > MAX_LISTED ? ` and ${behind.length - MAX_LISTED} more partitions` : ''
    const why = describe(broker.describeGroup(groupId))
    return `group ${quote(groupId)} has not committed ${behind.slice(0, MAX_LISTED).join(', ')}${more}. ${why}`
  }
  return until(() => partitions.every((partition) => left(partition).length === 0), timeoutMs, explain)
}

export async function rebalance(broker: MemoryBroker, groupId: string, lost: boolean, timeoutMs: number) {
  const group = () => broker.describeGroup(groupId)
  const explain = () => `group ${quote(groupId)} has not rebalanced. ${describe(group())}`
  await until(() => isSettled(group()), timeoutMs, explain)
  const before = group()
  if (lost) for (const { memberId } of before.members) broker.evict(groupId, memberId)
  else broker.rebalance(groupId)
  const isBack = (after: GroupDescription) =>
    after.generation > before.generation && isSettled(after) && (!lost || after.members.length >= before.members.length)
  await until(() => isBack(group()), timeoutMs, explain)
}

const isSettled = ({ state, members }: GroupDescription) => state === 'stable' && members.every(({ synced }) => synced)

function describe({ state, generation }: GroupDescription): string {
  if (state === 'stable') {
    return 'Its consumers are running: a handler is stuck or being retried, a stream does not commit() or skip(), or none of them reads the topic.'
  }
  if (state !== 'empty') return 'It is in a rebalance, which waits for the records that have started.'
  return generation === 0
    ? 'No consumer has joined it: check the "groupId", and that the service was started with the kit\'s "kafka".'
    : 'Its consumers have stopped or failed: await the service to see its error.'
}
