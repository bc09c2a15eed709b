import { randomBytes } from 'node:crypto'
import { Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { readDeadLetter, serde } from '../../../src/index.ts'
import { consume, fill, testConsumer, write } from '../../support/clients.ts'
import { committed, failOn, lettersIn, QUICK, readAll } from '../../support/failures.ts'
import { committedOffsets, createTopic, uniqueName } from '../../support/kafka.ts'
import { kcat } from '../../support/kcat.ts'
import { metricValue } from '../../support/metrics.ts'
import { parentIdOf, recordSpans, spanIdOf, traceIdOf, traceparentOf } from '../../support/spans.ts'
import { until } from '../../support/wait.ts'

const bytes = { key: serde.bytes, value: serde.nullable(serde.bytes) }
const topics = () => Promise.all([createTopic(), createTopic()])
const namesOf = ({ headers }) => [...headers].map(([name]) => name)

function start(topic, deadLetter, handler, { retry = undefined, serdes = bytes, ...options } = {}) {
  const consumer = testConsumer(options)
  const subscription = consumer.subscribe({ topics: [topic], ...serdes })
  return Object.assign(consumer, consume(subscription, handler, { retry, onFailure: { deadLetter } }))
}

test('a dead letter has the key, value and headers byte for byte, and says where and why it failed', async () => {
  const [topic, deadLetter] = await topics()
  const headers = [
    ['twice', Buffer.from([0xff, 0])],
    ['twice', null],
    ['', Buffer.alloc(0)],
    ['traceparent', Buffer.from(`00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`)],
  ]
  const timestamp = Date.now() - 60_000
  const records = [
    { key: Buffer.from([0xfe, 0]), value: Buffer.from([0, 0x80]), headers, timestamp },
    { key: null, value: null },
    { key: Buffer.alloc(0), value: Buffer.alloc(0) },
  ]
  await write(topic, records, { ...bytes, tracing: false })
  const registry = new Registry()
  const consumer = start(topic, deadLetter, failOn(0, 1, 2), { retry: QUICK, registry })
  await committed(consumer, topic, [3])
  const letters = await readAll(deadLetter)
  expect(letters.map(({ raw }) => raw)).toEqual(records.map(({ key, value }) => ({ key, value })))
  expect([...letters[0].headers].filter(([name]) => !name.startsWith('kafka_dlt-'))).toEqual(headers)
  expect(readDeadLetter(letters[0])).toEqual({
    ...{ topic, partition: 0, offset: 0, timestamp, groupId: consumer.groupId, attempts: 3 },
    error: { type: 'Error', message: 'poison 0', stack: expect.stringMatching(/^Error: poison 0\n +at /) },
  })
  expect(await metricValue(registry, 'kafka_consumer_dead_letters_total', { topic })).toBe(3)
  const printed = await kcat(['-C', '-t', deadLetter, '-c', 1, '-q', '-f', '%h'])
  expect(printed).toContain(`kafka_dlt-original-topic=${topic},`)
})

test.each([true, false])('attempts, dead letter and its reader share a trace (from the producer: %s)', async (own) => {
  const spans = recordSpans()
  const [topic, deadLetter] = await topics()
  await fill(topic, 1, own ? {} : { tracing: false })
  start(topic, deadLetter, failOn(0), { retry: QUICK })
  const reader = consume(testConsumer().subscribe({ topics: [deadLetter] }))
  await until(() => spans.named(`process ${deadLetter}`).length && spans.named(`send ${deadLetter}`).length)
  const attempts = spans.named(`process ${topic}`)
  const [send] = spans.named(`send ${deadLetter}`)
  const origin = spans.named(`send ${topic}`)
  expect(attempts).toHaveLength(3)
  expect(parentIdOf(send)).toBe(spanIdOf(attempts[2]))
  expect(new Set([...origin, ...attempts, send, ...spans.named(`process ${deadLetter}`)].map(traceIdOf)).size).toBe(1)
  expect(reader.records[0].headers.getAll('traceparent')).toEqual([traceparentOf(origin[0] ?? send)])
})

test('a second failure replaces the details of the first', async () => {
  const [[topic, first], second] = await Promise.all([topics(), createTopic()])
  await write(topic, [{ value: 'v', headers: { own: '1' } }])
  start(topic, first, failOn(0))
  await committed(
    start(first, second, () => Promise.reject(new RangeError('again'))),
    first,
    [1],
  )
  const [[before], [after]] = await Promise.all([readAll(first), readAll(second)])
  expect(namesOf(after)).toEqual(namesOf(before))
  expect(readDeadLetter(after)).toMatchObject({ topic: first, error: { type: 'RangeError', message: 'again' } })
})

test('whatever is thrown ends in a dead letter of bounded size', async () => {
  const thrown = [
    undefined,
    null,
    'text',
    Symbol('s'),
    Object.create(null),
    new Error('€'.repeat(2_000_000)),
    new Error('\u001b[2J\r\n\0\ud800'),
    Object.defineProperty(new Error('no stack'), 'stack', { get: () => Reflect.get(undefined, 'throws') }),
    Object.assign(new Error('no class'), { constructor: undefined }),
  ]
  const [topic, deadLetter] = await topics()
  await fill(topic, thrown.length)
  const consumer = start(topic, deadLetter, ({ offset }) => Promise.reject(thrown[offset]))
  await committed(consumer, topic, [thrown.length])
  expect((await lettersIn(deadLetter)).map(({ error }) => error.message)).toEqual([
    ...['undefined', 'null', 'text', 'Symbol(s)', 'a value that cannot be printed'],
    ...['€'.repeat(341), '\u001b[2J\r\n\0\ufffd', 'no stack', 'no class'],
  ])
})

test("a record that cannot be read keeps the serde's own reason", async () => {
  const [topic, deadLetter] = await topics()
  await fill(topic, 1)
  const value = { deserialize: () => Promise.reject(new RangeError('"total" is missing')) }
  await committed(start(topic, deadLetter, undefined, { serdes: { value } }), topic, [1])
  const [{ error }] = await lettersIn(deadLetter)
  expect(error).toMatchObject({
    type: 'DESERIALIZATION_FAILED',
    message: expect.stringContaining('"total" is missing'),
  })
})

test('a dead letter that is too large stops the subscription, and its record stays', async () => {
  const [topic, deadLetter] = await Promise.all([
    createTopic(),
    createTopic({ config: { 'max.message.bytes': '8000' } }),
  ])
  // The first fits once it is compressed.
  await write(topic, [{ value: Buffer.alloc(20_000) }, { value: randomBytes(20_000) }, { value: null }], bytes)
  const consumer = start(topic, deadLetter, failOn(0, 1))
  const cause = { code: 'RECORD_TOO_LARGE' }
  await expect(consumer.done).rejects.toMatchObject({ code: 'DEAD_LETTER_FAILED', topic, offset: 1, cause })
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([1])
  expect(consumer.health().live).toBe(false)
})

test('a missing dead-letter topic is warned of at the start, and stops the subscription at a failure', async () => {
  const [topic, deadLetter] = [await createTopic(), uniqueName('missing')]
  const consumer = start(topic, deadLetter, failOn(1))
  await until(() => consumer.logs.some((line) => line.level === 'warn' && line.topic === deadLetter))
  await fill(topic, 3)
  const cause = { code: 'UNKNOWN_TOPIC' }
  await expect(consumer.done).rejects.toMatchObject({ code: 'DEAD_LETTER_FAILED', offset: 1, cause })
  await expect(consumer.done).rejects.toThrow(deadLetter)
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([1])
})

test('a subscription that reads its own dead-letter topic is refused before any record', async () => {
  const topic = await createTopic()
  const deadLetter = await createTopic({ name: `${topic}-dlt` })
  await fill(topic, 1)
  const run = consume(testConsumer().subscribe({ topics: new RegExp(`^${topic}`) }), undefined, {
    onFailure: { deadLetter },
  })
  await expect(run.done).rejects.toMatchObject({ code: 'INVALID_OPTION', topic: deadLetter })
  expect(run.records).toEqual([])
})
