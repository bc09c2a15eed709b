import { setTimeout as delay } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { consumeWith, serde } from '../../../src/index.ts'
import { consume, fill, gate, range, testConsumer, write } from '../../support/clients.ts'
import { committedOffsets, createTopic, kafka, uniqueName } from '../../support/kafka.ts'
import { until } from '../../support/wait.ts'

test('hands out every record once, in order per partition, and commits them', async () => {
  const topic = await createTopic({ partitions: 3 })
  await fill(topic, 3000, { partitions: 3 })
  const consumer = testConsumer()
  const run = consume(consumer.subscribe({ topics: [topic] }))
  await run.count(3000)
  await until(async () => String(await committedOffsets(consumer.groupId, topic)) === '1000,1000,1000')
  consumer.stop()
  await run.done
  for (const partition of range(3)) {
    expect(run.records.filter((record) => record.partition === partition).map(({ offset }) => offset)).toEqual(
      range(1000),
    )
  }
})

test('a record has its key, value, time, headers and bytes', async () => {
  const topic = await createTopic()
  const timestamp = Date.now() - 5000
  const headers = [
    ['a', '1'],
    ['größe', 'ü'],
    ['a', '2'],
    ['none', null],
  ]
  await write(topic, [{ key: 'k', value: 'v', timestamp, headers }, { value: null }])
  const run = consume(testConsumer().subscribe({ topics: [topic] }))
  await run.count(2)
  const [record, tombstone] = run.records
  expect(record).toMatchObject({ topic, partition: 0, offset: 0, timestamp, key: 'k', value: 'v' })
  expect(record.raw).toEqual({ key: Buffer.from('k'), value: Buffer.from('v') })
  expect(['a', 'größe', 'none', 'missing'].map((name) => record.headers.get(name))).toEqual(['2', 'ü', null, undefined])
  expect(record.headers.getAll('a')).toEqual(['1', '2'])
  expect([...record.headers]).toEqual(headers.map(([name, value]) => [name, value && Buffer.from(value)]))
  expect(tombstone).toMatchObject({ key: null, value: null })
})

test('a binary key needs no serde until it is read', async () => {
  const topic = await createTopic()
  await write(topic, [{ key: Buffer.from([0xff, 0xfe]), value: 'v' }], { key: serde.bytes })
  const run = consume(testConsumer().subscribe({ topics: [topic] }))
  await run.count(1)
  expect(run.records[0].raw.key).toEqual(Buffer.from([0xff, 0xfe]))
  expect(() => run.records[0].key).toThrow(/UTF-8/)
})

test('a handler that throws commits what came before, and names the record', async () => {
  const topic = await createTopic()
  await fill(topic, 10)
  const consumer = testConsumer()
  const cause = new Error('no stock')
  const run = consume(consumer.subscribe({ topics: [topic] }), ({ offset }) => {
    if (offset === 6) throw cause
  })
  await expect(run.done).rejects.toMatchObject({ code: 'HANDLER_FAILED', topic, partition: 0, offset: 6, cause })
  expect(run.records).toHaveLength(6)
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([6])
  expect(consumer.health()).toMatchObject({ live: false, ready: false, state: 'failed' })
})

test('a value that cannot be read stops at that record', async () => {
  const topic = await createTopic()
  await write(topic, [{ value: '1' }, { value: '{' }, { value: '3' }])
  const consumer = testConsumer()
  const run = consume(consumer.subscribe({ topics: [topic], value: serde.json() }))
  await expect(run.done).rejects.toMatchObject({ code: 'DESERIALIZATION_FAILED', topic, partition: 0, offset: 1 })
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([1])
})

test('consumeChunk gets bounded chunks of one partition, and commits each only when it returns', async () => {
  const topic = await createTopic({ partitions: 2 })
  await fill(topic, 100, { partitions: 2 })
  const consumer = testConsumer({ maxChunkRecords: 20 })
  const held = gate()
  const chunks = []
  const done = consumer.subscribe({ topics: [topic] }).consumeChunk(async (records) => {
    if (records[0].offset === 20) await held.pass()
    chunks.push(records)
  })
  await held.reached(2)
  await until(async () => String(await committedOffsets(consumer.groupId, topic)) === '20,20')
  held.open()
  await until(() => chunks.flat().length === 100)
  await consumer.close()
  await done
  expect(chunks.map((chunk) => chunk.length).sort()).toEqual([10, 10, 20, 20, 20, 20])
  expect(chunks.every((chunk) => chunk.every(({ partition }) => partition === chunk[0].partition))).toBe(true)
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([50, 50])
})

test('a blocked partition does not hold up another on the same broker', async () => {
  const topic = await createTopic({ partitions: 2 })
  const consumer = testConsumer()
  const held = gate()
  const run = consume(consumer.subscribe({ topics: [topic] }), ({ partition }) => partition === 0 && held.pass())
  for (const round of range(3)) {
    await fill(topic, 20, { partitions: 2, from: round * 20 })
    await run.count((round + 1) * 10)
  }
  expect(held.waiting).toBe(1)
})

test('two members, a join and a stop, with a handler slower than the session, lose and repeat nothing', async () => {
  const topic = await createTopic({ partitions: 4 })
  await fill(topic, 2000, { partitions: 4 })
  const options = { groupId: uniqueName('group'), sessionTimeoutMs: 3000 }
  const slow = gate()
  const lateHalf = gate()
  // The waits here are the handler's work. The gate keeps records in flight for the stop.
  const work = async ({ value }) => {
    if (value === '40') await Promise.all([slow.pass(), delay(options.sessionTimeoutMs * 1.5)])
    if (Number(value) >= 1000 && second?.records.length > 0) await lateHalf.pass()
    await delay(10)
  }
  let second
  const leaving = testConsumer(options)
  const first = consume(leaving.subscribe({ topics: [topic] }), work)
  await slow.reached()
  const staying = testConsumer(options)
  second = consume(staying.subscribe({ topics: [topic] }), work)
  await until(() => leaving.health().state === 'rebalancing')
  slow.open()
  await Promise.all([leaving.owns(2), staying.owns(2), lateHalf.reached(4)])
  leaving.stop()
  lateHalf.open()
  await first.done
  await until(() => first.records.length + second.records.length >= 2000)
  await staying.close()
  expect([...first.values(), ...second.values()].map(Number).sort((a, b) => a - b)).toEqual(range(2000))
  expect(leaving.events('partitions').map(({ change }) => change)).not.toContain('lost')
  expect(await committedOffsets(options.groupId, topic)).toEqual([500, 500, 500, 500])
})

test('consumeWith reads until its signal aborts', async () => {
  const topic = await createTopic()
  await fill(topic, 5)
  const groupId = uniqueName('group')
  const stop = new AbortController()
  const values = []
  await consumeWith(
    { kafka, groupId, topics: [topic], value: serde.json(), signal: stop.signal, retry: {} },
    ({ value }) => {
      if (values.push(value) === 3) stop.abort()
    },
  )
  expect(values).toEqual([0, 1, 2])
  expect(await committedOffsets(groupId, topic)).toEqual([3])
})
