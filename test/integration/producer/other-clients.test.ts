import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { COMPRESSIONS } from '../../../src/kafka/records/compression.ts'
import { serde } from '../../../src/serde/index.ts'
import { consoleConsume, runJava } from '../../support/java.ts'
import { createTopic, kafka } from '../../support/kafka.ts'
import { kcatConsume } from '../../support/kcat.ts'
import { numbers, startProducer, storedValues } from './setup.ts'

test('Java and kcat read every compression', async () => {
  const topic = await createTopic()
  const sent = []
  const bytes = {}
  for (const compression of COMPRESSIONS) {
    const diagnostics = (event) => Object.assign(bytes, { [compression]: event.bytes })
    // One batch, of more than one snappy or LZ4 block.
    const values = numbers(300).map((number) => `${compression} ${number} ${'żółć '.repeat(50)}`)
    const producer = startProducer({ compression, maxBatchBytes: 500_000, diagnostics })
    await producer.produceChunk(values.map((value) => ({ topic, value })))
    sent.push(...values)
  }
  expect(await storedValues(topic)).toEqual(sent)
  expect(await consoleConsume(topic, sent.length)).toEqual(sent)
  for (const compression of COMPRESSIONS.slice(1)) expect(bytes[compression]).toBeLessThan(bytes.none / 4)
})

test("10,000 random keys land on Java's partitions", async () => {
  const [topic, copy] = await Promise.all([createTopic({ partitions: 7 }), createTopic({ partitions: 7 })])
  const keyOf = (number) =>
    createHash('sha256')
      .update(number)
      .digest()
      .subarray(0, number % 33)
  await startProducer({ key: serde.bytes }).produceChunk(
    numbers(10_000).map((value) => ({ topic, key: keyOf(value), value })),
  )
  const printed = await runJava(new URL('CopyByKey.java', import.meta.url), [kafka.brokers, topic, 10_000, copy])
  const rows = printed
    .trim()
    .split('\n')
    .map((line) => line.split(' '))
  expect(rows).toHaveLength(10_000)
  expect(rows.filter(([ours, javas]) => ours !== javas)).toEqual([])
})

test('an empty key is hashed like any other', async () => {
  const topic = await createTopic({ partitions: 7 })
  const producer = startProducer()
  const asBytes = await producer.withSerdes({ key: serde.bytes }).produce({ topic, key: Buffer.alloc(0), value: 'v' })
  for (const value of numbers(3)) {
    expect(await producer.produce({ topic, key: '', value })).toMatchObject({ partition: asBytes.partition })
  }
})

test('kcat reads keys, timestamps, tombstones, and headers that repeat or are null', async () => {
  const topic = await createTopic()
  const now = Date.now()
  await startProducer().produceChunk([
    { topic, key: 'k', value: '', timestamp: now, headers: { a: 'é', b: Buffer.from('b'), left: undefined } },
    {
      topic,
      key: 'k',
      value: null,
      timestamp: now - 5000,
      headers: [
        ['a', '1'],
        ['a', null],
        ['', ''],
      ],
    },
    { topic, value: 'v', headers: new Map([['m', '1']]) },
  ])
  expect(await kcatConsume(topic)).toMatchObject([
    { key: 'k', payload: '', ts: now, headers: ['a', 'é', 'b', 'b'] },
    { key: 'k', payload: null, ts: now - 5000, headers: ['a', '1', 'a', null, '', ''] },
    { key: null, payload: 'v', headers: ['m', '1'] },
  ])
})
