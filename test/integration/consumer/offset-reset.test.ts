import { expect, test } from 'vitest'
import { fill, range } from '../../support/clients.ts'
import { committedOffsets, createTopic, deleteRecordsBefore, setOffset, uniqueName } from '../../support/kafka.ts'
import { handledBy, member } from '../../support/members.ts'
import { until } from '../../support/wait.ts'

/** The log holds offsets 6 to 9, and the group is at `offset`. */
async function groupAt(offset) {
  const [topic, groupId] = [await createTopic(), uniqueName('group')]
  await fill(topic, 10)
  await setOffset(groupId, topic, offset)
  await deleteRecordsBefore(topic, 6)
  return { topic, groupId }
}

test.each([
  { offsetReset: 'earliest', from: 2, to: 6, skipped: 4 },
  { offsetReset: 'latest', from: 2, to: 10, skipped: 8 },
  { offsetReset: 'earliest', from: 50, to: 6, skipped: 0 },
])('$offsetReset takes offset $from to $to, and logs $skipped skipped records', async ({ offsetReset, ...move }) => {
  const { topic, groupId } = await groupAt(move.from)
  const consumer = member({ groupId, offsetReset }, [topic])
  await until(() => consumer.events('offsetReset').length > 0)
  await fill(topic, 1, { from: 10 })
  await until(async () => String(await committedOffsets(groupId, topic)) === '11')
  expect(handledBy(consumer)).toEqual(range(11 - move.to, move.to))
  expect(consumer.logs.filter(({ level }) => level === 'warn')).toMatchObject([{ topic, partition: 0, ...move }])
})

test("'none' fails on an offset that is out of range, and commits nothing", async () => {
  const { topic, groupId } = await groupAt(2)
  const { run } = member({ groupId, offsetReset: 'none' }, [topic])
  await expect(run.done).rejects.toMatchObject({ code: 'OFFSET_OUT_OF_RANGE', topic, partition: 0, offset: 2 })
  expect(await committedOffsets(groupId, topic)).toEqual([2])
})

test("'none' fails where the group has no offset", async () => {
  const { run } = member({ offsetReset: 'none' }, [await createTopic()])
  await expect(run.done).rejects.toThrow(/no committed offset/)
})

test("'latest' commits where it starts, so records written before a restart are not passed over", async () => {
  const topic = await createTopic()
  await fill(topic, 5)
  const first = member({ offsetReset: 'latest' }, [topic])
  await first.owns(1)
  await first.close()
  await fill(topic, 5, { from: 5 })
  const second = member({ groupId: first.groupId, offsetReset: 'latest' }, [topic])
  await second.run.count(5)
  expect(handledBy(first, second)).toEqual(range(5, 5))
})

test('a position from a leader epoch that the broker has not heard of is retried, and not reset', async () => {
  const [topic, groupId] = [await createTopic(), uniqueName('group')]
  await fill(topic, 10)
  await setOffset(groupId, topic, 5, 7)
  const consumer = member({ groupId, offsetReset: 'latest' }, [topic])
  const { error } = await until(() => consumer.events('fetchError')[1])
  expect(error.message).toContain('UNKNOWN_LEADER_EPOCH')
  expect(consumer.events('offsetReset')).toEqual([])
})
