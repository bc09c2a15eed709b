import { expect, onTestFinished, test } from 'vitest'
import {
  commitBatchWithin,
  consumeWith,
  createConsumer,
  loadAndRun,
  loadTopics,
  mapTraced,
} from '../../../src/index.ts'
import { collectLogs } from '../../support/logs.ts'
import { startProxy } from '../../support/proxy.ts'

const kafka = { brokers: ['127.0.0.1:9092'] }

/** Its connections end at a proxy that refuses them: these errors need no broker. */
async function offline(options = {}) {
  const { socketFactory, refuse } = await startProxy()
  refuse()
  const { logger } = collectLogs()
  const consumer = createConsumer({
    kafka: { ...kafka, socketFactory },
    groupId: 'g',
    registry: false,
    logger,
    ...options,
  })
  onTestFinished(() => consumer.close())
  return consumer
}

test.each([
  [['a', 'b'], ['b'], 'b'],
  [/^a/, ['ab'], 'ab'],
  [['ab'], /^a/, 'ab'],
  [/^a/, /^a/, '/^a/'],
])('subscriptions to %s and %s overlap, until the first is closed', async (first, second, shared) => {
  const consumer = await offline()
  const subscription = consumer.subscribe({ topics: first })
  expect(() => consumer.subscribe({ topics: second })).toThrow(`overlap: this consumer already reads ${shared}.`)
  await subscription.close()
  consumer.subscribe({ topics: second })
})

test('assignments overlap only in the same partition', async () => {
  const consumer = await offline()
  const assign = (partition) => consumer.assign({ partitions: [{ topic: 'a', partition }] })
  assign(0)
  assign(1)
  for (const partition of [0, undefined]) expect(() => assign(partition)).toThrow('Subscriptions overlap')
})

test('subscribe and assign do not mix, in either order', async () => {
  const consumer = await offline()
  const ways = [() => consumer.subscribe({ topics: ['a'] }), () => consumer.assign({ partitions: [{ topic: 'b' }] })]
  for (const [first, second] of [ways, ways.toReversed()]) {
    await using _subscription = first()
    expect(second).toThrow('cannot mix subscribe() with assign()')
  }
})

test('subscribe needs a group, and an open consumer', async () => {
  const consumer = await offline({ groupId: undefined })
  expect(() => consumer.subscribe({ topics: ['a'] })).toThrow('subscribe() needs a "groupId"')
  await consumer.close()
  expect(() => consumer.assign({ partitions: [{ topic: 'a' }] })).toThrow('The consumer is closed')
})

test('a subscription has one reader, and commits only consumed records', async () => {
  const subscription = (await offline()).subscribe({ topics: ['a'] })
  subscription.records()
  expect(() => subscription.partitionedRecords()).toThrow('being read already')
  await expect(subscription.tracedConsumeChunk(() => {})).rejects.toThrow('being read already')
  await expect(subscription.commit([{ topic: 'a', partition: 0, offset: 1 }])).rejects.toThrow('a consumer handed out')
})

test.each([
  [(consumer) => consumer.subscribe({ topics: [] }), /"topics"/],
  [(consumer) => consumer.subscribe({ topics: 'a' }), /"topics"/],
  [(consumer) => consumer.subscribe({ topics: ['a b'] }), /a b/],
  [(consumer) => consumer.subscribe({ topics: ['a'], value: JSON.parse }), /"value"/],
  [(consumer) => consumer.subscribe({ topics: ['a'], fromBeginning: true }), /offsetReset/],
  [(consumer) => consumer.subscribe({ topics: ['a'] }).records({ autoCommit: true }), /no auto-commit/],
  [() => createConsumer({ kafka, stopOn: ['SIGKILL'] }), /"stopOn"/],
  [() => consumeWith({ kafka, groupId: 'g', topic: 'a' }, () => {}), /"topics"/],
  [() => mapTraced(() => {}), /"name"/],
  [() => commitBatchWithin({ maxRecords: 0 }), /"maxRecords"/],
  [() => loadTopics({ kafka, topics: ['a'], groupId: 'g' }), /committedBy/],
  [() => loadTopics({ kafka, topics: ['a'], partitions: [{ topic: 'b', partition: 0 }] }), /not in "topics"/],
  [() => loadAndRun({ kafka, topics: ['a'], until: 'commits' }), /"until"/],
])('%s is refused', async (call, message) => {
  await expect(offline().then(call)).rejects.toThrow(message)
})
