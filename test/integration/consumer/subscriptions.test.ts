import { expect, test } from 'vitest'
import { serde } from '../../../src/index.ts'
import { consume, fill, gate, offsetsOf, range, testConsumer } from '../../support/clients.ts'
import { admin, committedOffsets, createTopic, uniqueName } from '../../support/kafka.ts'
import { DONE, read, subscribed, take } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

/** Two topics with records, and a subscription to each on one consumer. */
async function pair(records, options = {}) {
  const topics = await Promise.all([createTopic(), createTopic()])
  await Promise.all(topics.map((topic) => fill(topic, records)))
  const consumer = testConsumer(options)
  const first = consumer.subscribe({ topics: [topics[0]], value: serde.json() })
  return { topics, consumer, first, second: consumer.subscribe({ topics: [topics[1]] }) }
}

test('several subscriptions run at once, each with its own serdes', async () => {
  const { first, second } = await pair(3)
  const runs = [consume(first), consume(second)]
  await Promise.all(runs.map((run) => run.count(3)))
  expect(runs.map((run) => run.values())).toEqual([range(3), ['0', '1', '2']])
})

test('a pattern picks up new topics and new partitions, and no others', async () => {
  const prefix = uniqueName('pattern')
  const consumer = testConsumer({ metadataMaxAgeMs: 200 })
  const run = consume(consumer.subscribe({ topics: new RegExp(`^${prefix}-in`, 'g') }))
  await consumer.owns(0)
  const [topic, other] = await Promise.all(['in', 'out'].map((end) => createTopic({ name: `${prefix}-${end}` })))
  await Promise.all([fill(topic, 1), fill(other, 1)])
  await run.count(1)
  await admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] })
  await consumer.owns(2)
  await fill(topic, 1, { partitions: 2, from: 1 })
  await run.count(2)
  expect(run.records).toMatchObject(range(2).map((partition) => ({ topic, partition, offset: 0 })))
})

test('stop() ends one subscription: its queue is dropped, its commits work, and the other goes on', async () => {
  const { topics, consumer, first, second } = await pair(10)
  const run = consume(second)
  const stream = first.records()
  await consumer.owns(2)
  const taken = await take(stream, 4)
  first.stop()
  first.stop()
  const stats = () => consumer.health().partitions.find(({ topic }) => topic === topics[0])
  expect(stats().queuedRecords).toBe(0)
  expect(await stream.next()).toEqual(DONE)

  const rebalances = consumer.events('rebalance').length
  await Promise.all(topics.map((topic) => fill(topic, 10, { from: 10 })))
  await Promise.all([run.count(20), first.commit(taken)])
  expect(await committedOffsets(consumer.groupId, topics[0])).toEqual([4])
  const fetched = consumer.events('fetch').flatMap((event) => event.topics.filter(({ topic }) => topic === topics[0]))
  expect(fetched.map(({ records }) => records)).toEqual([10])
  expect(consumer.events('rebalance')).toHaveLength(rebalances)
  expect(consumer.health()).toMatchObject({ state: 'running', ready: true })
})

test('close() gives its partitions to another member, and the other subscription repeats nothing', async () => {
  const { topics, consumer, first, second } = await pair(10)
  const run = consume(second)
  await consumer.owns(2)
  await first.commit(await take(first.records(), 4))
  await first.close()
  const heir = consume(testConsumer({ groupId: consumer.groupId }).subscribe({ topics: [topics[0]] }))
  await fill(topics[1], 10, { from: 10 })
  await Promise.all([heir.count(6), run.count(20)])
  expect([offsetsOf(heir.records), offsetsOf(run.records)]).toEqual([range(6, 4), range(20)])
})

test('what is opened after a stop is empty', async () => {
  const { subscription, consumer, topic } = await subscribed({ records: 3 })
  await consumer.owns(1)
  subscription.stop()
  for (const stream of [subscription.records(), subscription.partitionedRecords(), subscription.assignments()]) {
    expect(await stream.next()).toEqual(DONE)
  }
  await subscription.tracedConsumeChunk(() => expect.unreachable())
  consumer.stop()
  expect(
    await consumer
      .subscribe({ topics: [topic] })
      .records()
      .next(),
  ).toEqual(DONE)
})

test.each([
  ['is blocked', (subscription) => read(subscription.records({ commits: false }), gate().pass)],
  ['is opened and never read', (subscription) => subscription.records()],
  ['is never opened', () => {}],
  ['is stopped', (subscription) => subscription.stop()],
])('a subscription that %s holds up no other, although it could fill the buffer', async (_, neglect) => {
  const { first, second } = await pair(2000, { maxBufferedBytes: 10_000 })
  neglect(first)
  const run = consume(second)
  await run.count(2000)
  expect(offsetsOf(run.records)).toEqual(range(2000))
})

test('a subscription that fails takes no other with it', async () => {
  const { topics, consumer, first, second } = await pair(3)
  const run = consume(second)
  const missing = consumer.subscribe({ topics: [uniqueName('missing')] })
  await expect(first.tracedConsumeChunk(() => Promise.reject(new Error('no')))).rejects.toThrow('no')
  await expect(missing.records().next()).rejects.toMatchObject({ code: 'UNKNOWN_TOPIC' })
  await fill(topics[1], 3, { from: 3 })
  await run.count(6)
  expect(offsetsOf(run.records)).toEqual(range(6))
})

test('of two patterns that match one topic, the later fails and names it', async () => {
  const topic = await createTopic()
  await fill(topic, 1)
  const consumer = testConsumer()
  const [earlier, later] = [`^${topic}`, `${topic}$`].map((source) =>
    consume(consumer.subscribe({ topics: new RegExp(source) })),
  )
  await expect(later.done).rejects.toThrow(`already reads ${topic}`)
  await earlier.count(1)
})

test('a topic can be subscribed to again while its last subscription is still closing', async () => {
  const { subscription, consumer, topic } = await subscribed({ records: 5 })
  const held = gate()
  const old = consume(subscription, held.pass)
  await held.reached()
  const closed = subscription.close()
  const next = consume(consumer.subscribe({ topics: [topic] }))
  await until(() => consumer.health().state === 'rebalancing')
  held.open()
  await Promise.all([closed, next.count(4)])
  expect([offsetsOf(old.records), offsetsOf(next.records)]).toEqual([[0], range(4, 1)])
})
