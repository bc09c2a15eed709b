import { expect, test } from 'vitest'
import { consume, fill, range, testConsumer, write } from '../../support/clients.ts'
import { admin, committedOffsets, createTopic, deleteRecordsBefore, uniqueName } from '../../support/kafka.ts'
import { handledBy, member, numbersOf } from '../../support/members.ts'
import { until } from '../../support/wait.ts'

const START = Date.now() - 60_000
const timeOf = (n) => new Date(START + n * 1000)

/** One partition with the values 0 to 9, a second apart. */
async function timedTopic() {
  const topic = await createTopic()
  await write(
    topic,
    range(10).map((n) => ({ value: String(n), timestamp: timeOf(n).getTime() })),
  )
  return topic
}

test('assign reads a whole topic or chosen partitions, without a group', async () => {
  const [whole, part] = [await createTopic({ partitions: 2 }), await createTopic({ partitions: 3 })]
  await Promise.all([fill(whole, 4, { partitions: 2 }), fill(part, 9, { partitions: 3, from: 12 })])
  const consumer = testConsumer({ groupId: undefined })
  const run = consume(consumer.assign({ partitions: [{ topic: whole }, { topic: part, partition: 1, offset: 1 }] }))
  await run.count(6)
  await consumer.close()
  expect(handledBy({ run })).toEqual([0, 1, 2, 3, 16, 19])
  expect(consumer.events('commit')).toEqual([])
})

test('with a groupId, assign commits and goes on from its commits, and joins nothing', async () => {
  const topic = await createTopic()
  const groupId = uniqueName('group')
  for (const from of [0, 5]) {
    await fill(topic, 5, { from })
    const consumer = testConsumer({ groupId })
    const run = consume(consumer.assign({ partitions: [{ topic, partition: 0 }] }))
    await run.count(5)
    expect((await admin.describeGroups([groupId])).groups[0].members).toEqual([])
    await consumer.close()
    expect(handledBy({ run })).toEqual(range(5, from))
  }
})

test('assign of a whole topic picks up partitions that are added', async () => {
  const topic = await createTopic()
  const consumer = testConsumer({ groupId: undefined, metadataMaxAgeMs: 100 })
  consume(consumer.assign({ partitions: [{ topic }] }))
  await consumer.owns(1)
  await admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] })
  expect(numbersOf(await consumer.owns(2))).toEqual([0, 1])
})

test('assign of a partition that does not exist says which there are', async () => {
  const topic = await createTopic({ partitions: 2 })
  const { done } = consume(testConsumer().assign({ partitions: [{ topic, partition: 2 }] }))
  await expect(done).rejects.toMatchObject({ code: 'UNKNOWN_PARTITION', message: expect.stringContaining('0 to 1') })
})

test.each([
  ['an offset', 7, [7, 8, 9, 10]],
  ['the beginning', 'beginning', range(11)],
  ['the end', 'end', [10]],
  ['a time', new Date(timeOf(7).getTime() + 1), [8, 9, 10]],
  ['a time after the last record', timeOf(30), [10]],
])('seeks to %s', async (_, offset, expected) => {
  const topic = await timedTopic()
  const consumer = member({}, [topic])
  await consumer.run.count(10)
  await consumer.seek({ topic, partition: 0, offset })
  await fill(topic, 1, { from: 10 })
  await until(() => consumer.run.values().includes('10'))
  expect(consumer.run.values().slice(10).map(Number)).toEqual(expected)
})

test('after a seek in a handler no queued record is handed out, and commits follow the seek backwards', async () => {
  const topic = await timedTopic()
  let sought = false
  const consumer = member({}, [topic], async ({ offset }) => {
    if (offset === 3 && sought) consumer.stop()
    if (offset !== 7 || sought) return
    sought = true
    await until(async () => String(await committedOffsets(consumer.groupId, topic)) === '7')
    await consumer.seek({ topic, partition: 0, offset: 2 })
  })
  await consumer.run.done
  expect(consumer.run.values().map(Number)).toEqual([...range(8), 2, 3])
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([4])
})

test('a seek in onAssigned decides where reading starts', async () => {
  const topic = await timedTopic()
  const consumer = member({ onAssigned: () => consumer.seek({ topic, offset: timeOf(8) }) }, [topic])
  await consumer.run.count(2)
  expect(handledBy(consumer)).toEqual([8, 9])
})

test('a seek on a partition that is not owned is refused', async () => {
  const topic = await createTopic()
  const consumer = member({}, [topic])
  await consumer.owns(1)
  await expect(consumer.seek({ topic, partition: 1, offset: 0 })).rejects.toMatchObject({
    code: 'PARTITION_NOT_OWNED',
    message: expect.stringContaining('does not own partition 1'),
  })
})

test('a paused partition hands out nothing, and resume does not wait for the poll of the others', async () => {
  const topic = await createTopic({ partitions: 2 })
  const consumer = member({ fetchMaxWaitMs: 600_000 }, [topic])
  await consumer.owns(2)
  consumer.pause([{ topic, partition: 0 }])
  await fill(topic, 10, { partitions: 2 })
  await consumer.run.count(5)
  await until(() => consumer.health().partitions.some(({ paused, lag }) => paused && lag === 5))
  expect(handledBy(consumer)).toEqual([1, 3, 5, 7, 9])
  consumer.resume([topic])
  await consumer.run.count(10)
  expect(handledBy(consumer)).toEqual(range(10))
})

test("starts from the application's own store, and markCommitted keeps offsets out of the group", async () => {
  const topic = await createTopic({ partitions: 2 })
  await fill(topic, 10, { partitions: 2 })
  const consumer = testConsumer({ startOffsets: async () => [{ topic, partition: 1, offset: 3 }] })
  const subscription = consumer.subscribe({ topics: [topic] })
  const values = []
  for await (const record of subscription.records()) {
    subscription.markCommitted([record])
    if (values.push(Number(record.value)) === 7) {
      expect(consumer.health().partitions).toMatchObject(range(2).map(() => ({ committed: 5, lag: 0 })))
      subscription.stop()
    }
  }
  await consumer.close()
  expect(values.sort()).toEqual([0, 2, 4, 6, 7, 8, 9])
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([-1, -1])
})

test('a start offset that is not a number is an error, and never a guess', async () => {
  const topic = await timedTopic()
  const { run } = member({ startOffsets: () => [{ topic, partition: 0, offset: '3' }] }, [topic])
  await expect(run.done).rejects.toThrow(/"startOffsets" failed: the offset for .* is the string 3/)
  expect(run.records).toEqual([])
})

test('answers queries about partitions, offsets and times without a subscription', async () => {
  const topic = await timedTopic()
  await deleteRecordsBefore(topic, 2)
  const consumer = testConsumer()
  const at = (offset) => [{ topic, partition: 0, offset }]
  expect(await consumer.partitionsOf(topic)).toEqual([{ topic, partition: 0 }])
  expect(await consumer.beginningOffsets([topic])).toEqual(at(2))
  expect(await consumer.endOffsets([{ topic, partition: 0 }])).toEqual(at(10))
  expect(await consumer.offsetsForTime([topic], timeOf(6))).toEqual(at(6))
  expect(await consumer.offsetsForTime([topic], timeOf(30))).toEqual(at(10))
  expect(await consumer.committedOffsets([topic])).toEqual(at(undefined))
  await expect(consumer.partitionsOf(uniqueName())).rejects.toMatchObject({ code: 'UNKNOWN_TOPIC' })
})
