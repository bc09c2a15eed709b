import { expect, test } from 'vitest'
import { replayDeadLetters } from '../../../src/index.ts'
import { consume, range, testConsumer, write } from '../../support/clients.ts'
import { committed, eventOf, readAll } from '../../support/failures.ts'
import { createTopic, endOffsets, kafka, uniqueName } from '../../support/kafka.ts'
import { linkedIdsOf, recordSpans, spanIdOf, traceIdOf, traceparentOf } from '../../support/spans.ts'

const replay = (topic, options = {}) => replayDeadLetters({ kafka, registry: false, topic, ...options })

/** Two records on each of two partitions, all dead-lettered by a consumer that is still running. */
async function setUp() {
  const [topic, deadLetter] = await Promise.all([createTopic({ partitions: 2 }), createTopic()])
  const records = range(4).map((n) => ({ key: n ? `k${n}` : null, value: n ? `v${n}` : null, partition: n % 2 }))
  await write(
    topic,
    records.map((record) => ({ ...record, headers: { own: 'header' } })),
  )
  const consumer = testConsumer()
  consume(consumer.subscribe({ topics: [topic] }), () => Promise.reject(new Error('no')), { onFailure: { deadLetter } })
  await committed(consumer, topic, [2, 2])
  return { topic, deadLetter, consumer }
}

const contentsOf = (records) =>
  records
    .toSorted((a, b) => a.partition - b.partition || a.offset - b.offset)
    .map(({ partition, raw, headers }) => [partition, raw, [...headers]])

test('a replay writes the records back as they were, and ends although they fail again', async () => {
  const { topic, deadLetter, consumer } = await setUp()
  // Each record waits until the one before it is back in the dead-letter topic.
  const filter = async (_letter, { offset }) => Boolean(await eventOf(consumer, 'deadLetter', 4 + offset))
  expect(await replay(deadLetter, { filter })).toEqual({ replayed: 4, filtered: 0, unrecognized: 0 })
  const all = await readAll(topic)
  expect(contentsOf(all.filter(({ offset }) => offset >= 2))).toEqual(
    contentsOf(all.filter(({ offset }) => offset < 2)),
  )
})

test('a filter chooses, a dry run only counts, and other records are left', async () => {
  const { topic, deadLetter, consumer } = await setUp()
  await consumer.close()
  await write(deadLetter, [{ value: 'not a dead letter' }])
  const filter = ({ partition }, { value }) => partition === 1 && String(value) === 'v3'
  const counts = { replayed: 1, filtered: 3, unrecognized: 1 }
  expect(await replay(deadLetter, { filter, dryRun: true })).toEqual(counts)
  expect(await endOffsets(topic)).toEqual([2, 2])
  expect(await replay(deadLetter, { filter })).toEqual(counts)
  expect([await endOffsets(topic), await endOffsets(deadLetter)]).toEqual([[2, 3], [5]])
})

test('each replayed record starts a trace that is linked to its original one', async () => {
  const spans = recordSpans()
  const { topic, deadLetter, consumer } = await setUp()
  await consumer.close()
  await replay(deadLetter)
  const sends = spans.named(`send ${topic}`)
  const [originals, replays] = [sends.slice(0, 4), sends.slice(4)]
  expect(new Set(sends.map(traceIdOf)).size).toBe(8)
  expect(replays.map(({ links }) => links[0].context.traceId).sort()).toEqual(originals.map(traceIdOf).sort())
  expect(replays.flatMap(linkedIdsOf).sort()).toEqual(spans.named(`process ${deadLetter}`).map(spanIdOf).sort())
  const written = (await readAll(topic)).filter(({ offset }) => offset >= 2)
  expect(written.flatMap(({ headers }) => headers.getAll('traceparent')).sort()).toEqual(
    replays.map(traceparentOf).sort(),
  )
})

test('a dead letter that cannot go back is named', async () => {
  const [topic, deadLetter] = await Promise.all([createTopic(), createTopic()])
  const from = (partition) => ({
    value: 'v',
    headers: {
      'kafka_dlt-original-topic': topic,
      'kafka_dlt-original-partition': Buffer.from([0, 0, 0, partition]),
      'kafka_dlt-original-offset': Buffer.alloc(8),
    },
  })
  await write(deadLetter, [from(0), from(7)])
  await expect(replay(deadLetter)).rejects.toMatchObject({ code: 'UNKNOWN_PARTITION', topic: deadLetter, offset: 1 })
  expect(await endOffsets(topic)).toEqual([1])
})

test("a replay ends with its signal's reason, or its filter's error", async () => {
  const { deadLetter } = await setUp()
  const reason = new Error('enough')
  const stop = new AbortController()
  await expect(replay(deadLetter, { signal: stop.signal, filter: () => stop.abort(reason) })).rejects.toBe(reason)
  await expect(replay(deadLetter, { filter: () => Promise.reject(reason) })).rejects.toBe(reason)
})

test('an empty topic gives nothing, and a missing one is an error', async () => {
  expect(await replay(await createTopic())).toEqual({ replayed: 0, filtered: 0, unrecognized: 0 })
  await expect(replay(uniqueName('missing'))).rejects.toMatchObject({ code: 'UNKNOWN_TOPIC' })
})
