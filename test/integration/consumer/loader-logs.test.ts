import { describe, expect, onTestFinished, test } from 'vitest'
import { loadAndRun, loadTopics } from '../../../src/index.ts'
import { fill, range, write } from '../../support/clients.ts'
import { admin, createTopic, endOffsets, kafka, kafkaJs, uniqueName } from '../../support/kafka.ts'
import { collectLogs } from '../../support/logs.ts'
import { startProxy } from '../../support/proxy.ts'
import { read, valuesOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

const client = { kafka, registry: false, logger: collectLogs().logger }

const loaders = {
  loadTopics: async (options) => valuesOf(await Array.fromAsync(loadTopics({ ...client, ...options }))),
  async loadAndRun(options) {
    await using running = loadAndRun({ ...client, ...options })
    const { items } = read(running.records)
    await running.ready
    return valuesOf(items)
  },
}

/** Writes one value in a transaction of KafkaJS's, and waits for its marker. Without `end` it stays open. */
async function transact(topic, value, end = undefined) {
  const producer = kafkaJs.producer({ transactionalId: uniqueName('writer'), idempotent: true, maxInFlightRequests: 1 })
  await producer.connect()
  const transaction = await producer.transaction()
  onTestFinished(async () => {
    if (!end) await transaction.abort()
    await producer.disconnect()
  })
  const [{ baseOffset }] = await transaction.send({ topic, messages: [{ value }] })
  if (!end) return
  await transaction[end]()
  await until(async () => (await endOffsets(topic))[0] === Number(baseOffset) + 2)
}

async function deleteUpTo(topic, offset) {
  // KafkaJS deletes only from a topic whose metadata it has loaded.
  await admin.fetchTopicOffsets(topic)
  await admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] })
}

describe.each(Object.entries(loaders))('%s finishes', (_, load) => {
  test('on a log that holds only an aborted transaction, and on one that ends in a marker', async () => {
    const topic = await createTopic()
    await transact(topic, 'aborted', 'abort')
    expect(await load({ topics: [topic] })).toEqual([])
    await transact(topic, 'kept', 'commit')
    expect(await load({ topics: [topic] })).toEqual(['kept'])
    await transact(topic, 'aborted', 'abort')
    // A fetch then brings one batch, so the last ones bring no record at all.
    expect(await load({ topics: [topic], maxPartitionFetchBytes: 1 })).toEqual(['kept'])
  })

  test('in front of an open transaction, unless it reads uncommitted records', async () => {
    const topic = await createTopic()
    await write(topic, [{ value: 'before' }])
    await transact(topic, 'open')
    await write(topic, [{ value: 'after' }])
    expect(await load({ topics: [topic] })).toEqual(['before'])
    expect(await load({ topics: [topic], isolation: 'read_uncommitted' })).toEqual(['before', 'open', 'after'])
  })

  test('when some or all records were deleted', async () => {
    const topic = await createTopic()
    await fill(topic, 10)
    await deleteUpTo(topic, 8)
    expect(await load({ topics: [topic] })).toEqual(['8', '9'])
    await deleteUpTo(topic, 10)
    expect(await load({ topics: [topic] })).toEqual([])
  })

  test('when its backlog is deleted after it was measured', async () => {
    await using proxy = await startProxy()
    const topic = await createTopic()
    await fill(topic, 10)
    const fault = proxy.inject({ api: 'Fetch', action: 'drop-request', times: Infinity })
    const loaded = load({ topics: [topic], kafka: { ...kafka, socketFactory: proxy.socketFactory } })
    await until(() => fault.hits > 0)
    await deleteUpTo(topic, 10)
    await proxy.heal()
    expect(await loaded).toEqual([])
  })

  test('on a compacted log, with its tombstones', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 1000, 'min.cleanable.dirty.ratio': 0 }
    const topic = await createTopic({ config })
    const timestamp = Date.now() - 60_000
    const versions = range(30).map((n) => ({ key: `key-${n % 3}`, value: n === 29 ? null : String(n), timestamp }))
    await write(topic, versions)
    // Its later time starts a new segment, which lets the cleaner at the first.
    await write(topic, [{ key: 'last', value: 'last' }])
    const compacted = await until(() => load({ topics: [topic] }).then((values) => values.length < 31 && values))
    expect(compacted).toEqual(['27', '28', null, 'last'])
  })
})

test("loadTopics finishes when the record before a group's commit was compacted away", async () => {
  const config = { 'cleanup.policy': 'compact', 'segment.ms': 1000, 'min.cleanable.dirty.ratio': 0 }
  const [topic, groupId] = [await createTopic({ config }), uniqueName('group')]
  const timestamp = Date.now() - 60_000
  await write(
    topic,
    ['a', 'b', 'b', 'b'].map((key, index) => ({ key, value: `${key}${index}`, timestamp })),
  )
  await write(topic, [{ key: 'last', value: 'last' }])
  await until(async () => (await loaders.loadTopics({ topics: [topic] })).length === 3)
  await admin.setOffsets({ groupId, topic, partitions: [{ partition: 0, offset: '3' }] })
  expect(await loaders.loadTopics({ topics: [topic], until: { committedBy: groupId } })).toEqual(['a0'])
})
