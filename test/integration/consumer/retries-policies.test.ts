import { beforeAll, describe, expect, test } from 'vitest'
import { failedAt, serde } from '../../../src/index.ts'
import { fill, offsetsOf, range, testConsumer, write } from '../../support/clients.ts'
import { committed, failOn, lettersIn, QUICK, sorted } from '../../support/failures.ts'
import { committedOffsets, createTopic } from '../../support/kafka.ts'

let topic
beforeAll(async () => {
  topic = await createTopic()
  await fill(topic, 10)
})

/** The start, the middle and the end of the one chunk. */
const POISON = [0, 4, 9]
const retry = { maxAttempts: 2, ...QUICK }
const healthy = range(10).filter((offset) => !POISON.includes(offset))

const eachRecord = (more) => (subscription, work, handled, options) =>
  subscription.tracedConsumeChunk(
    async (record) => {
      work(record)
      handled.push(record.offset)
    },
    { ...options, ...more },
  )

const ways = {
  'one record at a time': eachRecord({}),
  'with concurrency': eachRecord({ concurrency: 3 }),
  'a chunk that names its record': (subscription, work, handled, options) =>
    subscription.consumeChunk((records) => {
      for (const record of records) {
        try {
          work(record)
        } catch (error) {
          throw failedAt(record, error)
        }
        handled.push(record.offset)
      }
    }, options),
  'a chunk that fails as a whole': (subscription, work, handled, options) =>
    subscription.consumeChunk(async (records) => {
      records.forEach(work)
      handled.push(...offsetsOf(records))
    }, options),
}

describe.each(Object.entries(ways))('%s', (way, run) => {
  test.each(POISON)('stop commits nothing from poison at %i on', async (poison) => {
    const consumer = testConsumer()
    const handled = []
    const done = run(consumer.subscribe({ topics: [topic] }), failOn(poison), handled, { retry })
    const offset = way.includes('whole') ? 0 : poison
    const cause = new Error(`poison ${poison}`)
    await expect(done).rejects.toMatchObject({ code: 'HANDLER_FAILED', topic, partition: 0, offset, cause })
    await expect(done).rejects.toThrow('failed 2 times')
    expect(sorted(handled).slice(0, offset)).toEqual(range(offset))
    expect(await committedOffsets(consumer.groupId, topic)).toEqual([offset || -1])
  })

  test('skip passes over the poison records alone', async () => {
    const consumer = testConsumer()
    const handled = []
    run(consumer.subscribe({ topics: [topic] }), failOn(...POISON), handled, { retry, onFailure: 'skip' })
    await committed(consumer, topic, [10])
    expect(sorted(handled)).toEqual(healthy)
    expect(sorted(offsetsOf(consumer.events('skip')))).toEqual(POISON)
  })

  test('every record is handled or dead-lettered, once', async () => {
    const deadLetter = await createTopic()
    const consumer = testConsumer()
    const handled = []
    run(consumer.subscribe({ topics: [topic] }), failOn(...POISON), handled, { retry, onFailure: { deadLetter } })
    await committed(consumer, topic, [10])
    expect(sorted(handled)).toEqual(healthy)
    expect((await lettersIn(deadLetter)).toSorted((a, b) => a.offset - b.offset)).toMatchObject(
      POISON.map((offset) => ({ topic, offset, attempts: 2, error: { type: 'Error', message: `poison ${offset}` } })),
    )
  })

  test('a record that cannot be deserialized is passed over without a retry', async () => {
    const own = await createTopic()
    await write(
      own,
      range(10).map((n) => ({ value: POISON.includes(n) ? '{' : '1' })),
    )
    const consumer = testConsumer()
    const handled = []
    run(consumer.subscribe({ topics: [own], value: serde.json() }), failOn(), handled, { retry, onFailure: 'skip' })
    await committed(consumer, own, [10])
    expect(sorted(handled)).toEqual(healthy)
    expect(consumer.events('retry')).toEqual([])
    expect(consumer.events('skip')).toMatchObject(
      POISON.map((offset) => ({ offset, attempts: 1, error: { code: 'DESERIALIZATION_FAILED' } })),
    )
  })
})

test('after failedAt, the chunk comes again from that record', async () => {
  const consumer = testConsumer()
  const calls = []
  const handler = (records) => {
    calls.push(offsetsOf(records))
    const poison = records.find(({ offset }) => offset === 7)
    if (poison) throw failedAt(poison, new Error('no'))
  }
  consumer.subscribe({ topics: [topic] }).consumeChunk(handler, { retry, onFailure: 'skip' })
  await committed(consumer, topic, [10])
  expect(calls).toEqual([range(10), [7, 8, 9], [8, 9]])
})

test('failedAt with a record of an earlier call completes no record that was not handed over', async () => {
  const consumer = testConsumer()
  const calls = []
  let kept
  const handler = (records) => {
    if (calls.push(offsetsOf(records)) === 1) kept = records[5]
    if (calls.length === 1) throw new Error('the whole chunk')
    if (calls.length === 2) throw failedAt(kept, new Error('the wrong record'))
  }
  consumer.subscribe({ topics: [topic] }).consumeChunk(handler, { onFailure: 'skip' })
  await committed(consumer, topic, [10])
  expect(calls.slice(1).flat()).toEqual(range(10))
  expect(offsetsOf(consumer.events('skip'))).toEqual([0])
})
