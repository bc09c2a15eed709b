import { setImmediate as turn } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { loadTopics, serde } from '../../../src/index.ts'
import { fill, offsetsOf, range } from '../../support/clients.ts'
import { createTopic, kafka, uniqueName } from '../../support/kafka.ts'
import { collectLogs } from '../../support/logs.ts'
import { startProxy } from '../../support/proxy.ts'
import { read, subscribed, take, valuesOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

const client = { kafka, registry: false, logger: collectLogs().logger }
const through = ({ socketFactory }) => ({ ...client, kafka: { ...kafka, socketFactory } })
const load = (options) => Array.fromAsync(loadTopics({ ...client, ...options }))
const places = (records) => records.map(({ topic, partition, offset }) => `${topic} ${partition} ${offset}`).sort()

async function filled(count, partitions = 1) {
  const topic = await createTopic({ partitions })
  await fill(topic, count, { partitions })
  return topic
}

test('loads several topics, empty ones too, with no group, and closes its connections', async () => {
  await using proxy = await startProxy()
  const topics = await Promise.all([filled(300, 3), filled(1, 2), createTopic()])
  const records = await load({ ...through(proxy), topics, value: serde.json() })
  const of = (topic) => valuesOf(records.filter((record) => record.topic === topic)).sort((a, b) => a - b)
  expect(topics.map(of)).toEqual([range(300), [0], []])
  expect(['FindCoordinator', 'JoinGroup', 'OffsetCommit'].map(proxy.count)).toEqual([0, 0, 0])
  await until(() => proxy.openConnections() === 0)
})

test('ends at the offsets that it saw at the start', async () => {
  const topic = await filled(5)
  const serdeCalls = []
  const value = { deserialize: (bytes) => turn(serdeCalls.push(Number(bytes))) }
  const records = loadTopics({ ...client, topics: [topic], value })
  await take(records, 1)
  await fill(topic, 5, { from: 5 })
  expect(offsetsOf(await Array.fromAsync(records))).toEqual(range(4, 1))
  expect(serdeCalls).toEqual(range(5))
})

test('loads chosen partitions, by number or with their topic', async () => {
  const [a, b] = await Promise.all([filled(3, 3), filled(3, 3)])
  const records = await load({
    topics: [a, b],
    partitions: [1, { topic: b, partition: 2 }, { topic: b, partition: 1 }],
  })
  expect(places(records)).toEqual([`${a} 1 0`, `${b} 1 0`, `${b} 2 0`].sort())
  expect(await load({ topics: [a], partitions: [] })).toEqual([])
})

test("loads up to a group's commits, also within a batch, and nothing where it has none", async () => {
  const { subscription, consumer, topic } = await subscribed({ records: 20, partitions: 2 })
  const records = await take(subscription.records(), 20)
  await records.find(({ partition, offset }) => partition === 1 && offset === 2).commit()
  const history = await load({ topics: [topic], until: { committedBy: consumer.groupId } })
  expect(places(history)).toEqual(range(3).map((offset) => `${topic} 1 ${offset}`))
  expect(await load({ topics: [topic], until: { committedBy: uniqueName('nobody') } })).toEqual([])
  await subscription.commit(records)
})

test('reports progress from start to end, and a callback that throws harms nothing', async () => {
  const reports = []
  const onProgress = (progress) => {
    reports.push(progress)
    throw new Error('ignored')
  }
  expect(await load({ topics: [await filled(100, 2)], onProgress })).toHaveLength(100)
  expect([reports[0], reports.at(-1)]).toEqual([
    { loaded: 0, total: 100, partitionsLeft: 2 },
    { loaded: 100, total: 100, partitionsLeft: 0 },
  ])
})

test("fails after idleTimeoutMs without an answer, naming what is left; the loop's own time does not count", async () => {
  await using proxy = await startProxy()
  const topic = await filled(1)
  await fill(topic, 2)
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  const fault = proxy.inject({ api: 'Fetch', action: 'black-hole', skip: 1, times: Infinity })
  const records = loadTopics({ ...through(proxy), topics: [topic], idleTimeoutMs: 5000, maxPartitionFetchBytes: 1 })
  await take(records, 1)
  vi.advanceTimersByTime(10_000)
  const waiting = records.next()
  await until(() => fault.hits > 0)
  vi.advanceTimersByTime(6000)
  await expect(waiting).rejects.toMatchObject({
    code: 'LOAD_TIMEOUT',
    message: expect.stringMatching(`"idleTimeoutMs".*${topic}.*at 1 of 3`),
  })
  await until(() => proxy.openConnections() === 0)
})

test('carries on through cut connections', async () => {
  await using proxy = await startProxy()
  const topic = await filled(50)
  for (const api of ['ListOffsets', 'Fetch']) proxy.inject({ api, action: 'cut-response', times: 2 })
  expect(offsetsOf(await load({ ...through(proxy), topics: [topic] }))).toEqual(range(50))
})

test('a missing topic or partition and a bad value each fail the load by name', async () => {
  const topic = await filled(1)
  await expect(load({ topics: [topic, uniqueName('missing')] })).rejects.toMatchObject({ code: 'UNKNOWN_TOPIC' })
  await expect(load({ topics: [topic], partitions: [4] })).rejects.toThrow('has no partition 4')
  await expect(load({ topics: [topic], key: serde.json() })).rejects.toMatchObject({
    code: 'DESERIALIZATION_FAILED',
    offset: 0,
  })
})

test('a loop that is left closes the connections, and a signal ends the load with its reason', async () => {
  await using proxy = await startProxy()
  const options = { ...through(proxy), topics: [await filled(10)] }
  for await (const _ of loadTopics(options)) break
  const abort = new AbortController()
  const reason = new Error('revoked')
  const loop = read(loadTopics({ ...options, signal: abort.signal }), () => abort.abort(reason))
  await expect(loop.done).rejects.toBe(reason)
  expect(loop.items).toHaveLength(1)
  await until(() => proxy.openConnections() === 0)
})
