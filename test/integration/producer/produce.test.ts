import { expect, test } from 'vitest'
import { admin, createTopic, kafkaJs, uniqueName } from '../../support/kafka.ts'
import { spawnWorker } from '../../support/process.ts'
import { until } from '../../support/wait.ts'
import { numbers, startProducer, startProxied, storedValues } from './setup.ts'

const codes = (results) => results.map(({ reason }) => reason?.code)

test('concurrent calls keep their order and share a request', async () => {
  const topic = await createTopic()
  const { producer, proxy } = await startProxied()
  const results = await Promise.all(numbers(1000).map((value) => producer.produce({ topic, value })))
  expect(results).toEqual(numbers(1000).map((_, offset) => ({ topic, partition: 0, offset })))
  expect(await storedValues(topic)).toEqual(numbers(1000))
  expect(proxy.count('Produce')).toBe(1)
})

test.for([
  [1, 0],
  [0, -1],
])('with acks %i, close flushes and the offset is %i', async ([acks, offset]) => {
  const topic = await createTopic()
  const producer = startProducer({ acks })
  const results = producer.produceChunk(numbers(5000).map((value) => ({ topic, value })))
  await producer.close()
  expect((await results)[0].value.offset).toBe(offset)
  await until(async () => (await storedValues(topic)).length === 5000)
  expect(await storedValues(topic)).toEqual(numbers(5000))
})

test("an oversized record fails alone, and batches shrink to the topic's limit", async () => {
  const topic = await createTopic({ partitions: 2, config: { 'max.message.bytes': 2000 } })
  const producer = startProducer()
  const records = numbers(2000).map((value) => ({ topic, partition: value % 2, value }))
  const results = await producer.produceChunk(records.with(700, { topic, partition: 0, value: 'x'.repeat(3000) }))
  expect(results.filter(({ reason }) => reason)).toEqual([results[700]])
  expect(results[700].reason).toMatchObject({ code: 'RECORD_TOO_LARGE', partition: 0, mayBeStored: false })
  const stored = await storedValues(topic)
  expect(stored.toSorted((a, b) => (a % 2) - (b % 2))).toEqual(
    numbers(2000)
      .toSpliced(700, 1)
      .toSorted((a, b) => (a % 2) - (b % 2)),
  )
})

test('a 10 MB record is stored where the topic allows it', async () => {
  const topic = await createTopic({ config: { 'max.message.bytes': 11_000_000 } })
  expect(await startProducer().produce({ topic, value: 'x'.repeat(10_000_000) })).toMatchObject({ offset: 0 })
})

test('a record that a compacted topic refuses fails alone', async () => {
  const topic = await createTopic({ config: { 'cleanup.policy': 'compact' } })
  const results = await startProducer().produceChunk(['a', null, 'c'].map((key) => ({ topic, key, value: `${key}` })))
  expect(codes(results)).toEqual([undefined, 'INVALID_RECORD', undefined])
  expect(results[1].reason.message).toMatch(/without key/)
  expect(await storedValues(topic)).toEqual(['a', 'c'])
})

test('a missing topic or partition fails clearly, and holds up no other topic', async () => {
  const [topic, missing] = [await createTopic(), uniqueName()]
  const producer = startProducer()
  const order = []
  const produce = (record) => producer.produce({ value: 'v', ...record }).finally(() => order.push(record.topic))
  const results = await Promise.allSettled([{ topic: missing }, { topic, partition: 1 }, { topic }].map(produce))
  expect(codes(results)).toEqual(['UNKNOWN_TOPIC', 'UNKNOWN_PARTITION', undefined])
  expect(order).toEqual([topic, topic, missing])
  expect(await admin.listTopics()).not.toContain(missing)
})

test('new partitions are noticed', async () => {
  const topic = await createTopic()
  const producer = startProducer({ metadataMaxAgeMs: 100 })
  await producer.produce({ topic, value: 'v' })
  await admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] })
  await until(async () => (await producer.produce({ topic, value: 'v' })).partition === 1)
})

test('a deleted topic fails clearly, and works again once it is made again', async () => {
  const topic = await createTopic()
  const producer = startProducer()
  await producer.produce({ topic, value: 'old' })
  const own = kafkaJs.admin()
  await own.connect()
  await own.deleteTopics({ topics: [topic] }).finally(() => own.disconnect())
  const error = await until(() =>
    producer.produce({ topic, value: 'old' }).then(
      () => undefined,
      (error) => error,
    ),
  )
  expect(error).toMatchObject({ code: 'UNKNOWN_TOPIC', topic })
  await createTopic({ name: topic })
  await producer.produce({ topic, value: 'new' })
  expect(await storedValues(topic)).toEqual(['new'])
})

test('a process ends by itself after its last record, without a warning, even if it never closes', async () => {
  const worker = spawnWorker(new URL('never-closes.ts', import.meta.url), { args: [await createTopic()] })
  expect(await worker.exited).toMatchObject({ code: 0 })
  expect([worker.lines, worker.stderr()]).toMatchObject([[{ offset: 0 }], ''])
})
