import { expect, test } from 'vitest'
import { serde } from '../../../src/index.ts'
import { consume, fill, offsetsOf, range, testConsumer } from '../../support/clients.ts'
import { createTopic } from '../../support/kafka.ts'
import { DONE, PATIENT, subscribed, take, valuesOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

test('records() gives every partition in order, and lets them take turns', async () => {
  const { subscription, consumer } = await subscribed({ records: 900, partitions: 3 })
  const stream = subscription.records({ commits: false })
  await until(() => consumer.health().partitions.filter(({ queuedRecords }) => queuedRecords === 300).length === 3)
  const records = await take(stream, 900)
  for (const partition of range(3)) {
    expect(offsetsOf(records.filter((record) => record.partition === partition))).toEqual(range(300))
  }
  expect(new Set(records.slice(0, 300).map(({ partition }) => partition)).size).toBe(3)
})

test('nothing is committed unasked, and commit() covers the earlier records and never goes back', async () => {
  const { subscription, committed } = await subscribed({ records: 10 })
  const records = await take(subscription.records(), 10)
  expect(await committed()).toEqual([-1])
  await records[6].commit()
  expect(await committed()).toEqual([7])
  await records[2].commit()
  expect(await committed()).toEqual([7])
  await records[9].withValue('changed').commit()
  expect(await committed()).toEqual([10])
})

test('subscription.commit() sends one request for several partitions', async () => {
  const { subscription, consumer, committed } = await subscribed({ records: 9, partitions: 3 })
  await subscription.commit(await take(subscription.records(), 9))
  expect(await committed()).toEqual([3, 3, 3])
  expect(consumer.events('commit')).toHaveLength(1)
})

test('a skipped record is committed only with those before it', async () => {
  const { subscription, consumer, committed } = await subscribed({ records: 3 })
  const [first, ...rest] = await take(subscription.records(), 3)
  for (const record of rest) record.skip()
  expect(consumer.health().partitions[0].position).toBe(0)
  await first.commit()
  expect(await committed()).toEqual([3])
})

test('withValue() changes the value alone, and leaves the first record as it was', async () => {
  const { subscription, topic } = await subscribed({ records: 1 })
  const [record] = await take(subscription.records({ commits: false }), 1)
  const changed = record.withValue({ n: 1 })
  expect(changed).toMatchObject({ topic, partition: 0, offset: 0, key: 'key-0', value: { n: 1 }, raw: record.raw })
  expect(record.value).toBe('0')
})

test.each(['break', 'throw'])('a loop left by %s frees its partitions, and is not waited for', async (exit) => {
  const { subscription, consumer, topic, committed, members } = await subscribed({ records: 100, ...PATIENT })
  const loop = async () => {
    for await (const record of subscription.records()) {
      if (record.offset < 5) await record.commit()
      else if (exit === 'break') return 'left'
      else throw new Error('left')
    }
  }
  expect(await loop().catch(({ message }) => message)).toBe('left')
  await until(() => consumer.health().state === 'idle')
  expect(consumer.health().partitions).toEqual([])
  expect([await committed(), await members()]).toEqual([[5], 0])

  const again = consume(consumer.subscribe({ topics: [topic] }))
  await again.count(95)
  expect(offsetsOf(again.records)).toEqual(range(95, 5))
})

test('a commit right after a break still counts', async () => {
  const { subscription, committed } = await subscribed({ records: 10 })
  const batch = []
  for await (const record of subscription.records()) if (batch.push(record) === 4) break
  await subscription.commit(batch)
  expect(await committed()).toEqual([4])
})

test.each(['records', 'partitionedRecords', 'assignments'])('%s(): return() ends a next() that waits', async (open) => {
  const { subscription, consumer } = await subscribed()
  const stream = subscription[open]()
  await consumer.owns(1)
  if (open !== 'records') await stream.next()
  const waiting = [stream.next(), stream.next()]
  expect(await stream.return()).toEqual(DONE)
  expect(await Promise.all(waiting)).toEqual([DONE, DONE])
})

test('a stream without a group needs no commits, and refuses them', async () => {
  const topic = await createTopic()
  await fill(topic, 2)
  const consumer = testConsumer({ groupId: undefined, ...PATIENT })
  const subscription = consumer.assign({ partitions: [{ topic }], value: serde.json() })
  expect(() => subscription.records({ commits: true })).toThrow(/"commits" needs a consumer with a "groupId"/)
  const records = await take(subscription.records(), 2)
  expect(valuesOf(records)).toEqual([0, 1])
  await expect(records[0].commit()).rejects.toThrow(/the consumer has no "groupId"/)
  await consumer.close()
})
