import { setTimeout as delay } from 'node:timers/promises'
import { SpanStatusCode } from '@opentelemetry/api'
import { Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { failedAt } from '../../../src/index.ts'
import { consume, fill, offsetsOf, range, testConsumer, write } from '../../support/clients.ts'
import { committed, eventOf, failOn, LONG, QUICK } from '../../support/failures.ts'
import { createTopic } from '../../support/kafka.ts'
import { metricValue } from '../../support/metrics.ts'
import { parentIdOf, recordSpans, spanIdOf, traceIdOf } from '../../support/spans.ts'

async function start(count, handler, options, consumerOptions = {}) {
  const topic = await createTopic()
  await fill(topic, count)
  const consumer = testConsumer(consumerOptions)
  return { topic, consumer, run: consume(consumer.subscribe({ topics: [topic] }), handler, options) }
}

test('a record is tried again in its place, after waits that double', async () => {
  const registry = new Registry()
  const calls = []
  const handler = ({ offset }) => {
    calls.push({ offset, at: performance.now() })
    if (offset === 1 && calls.length < 5) throw new Error('not yet')
  }
  const { topic, consumer } = await start(3, handler, { retry: { maxAttempts: 4, initialDelayMs: 40 } }, { registry })
  await committed(consumer, topic, [3])
  expect(offsetsOf(calls)).toEqual([0, 1, 1, 1, 1, 2])
  // Jitter takes off up to a fifth, and a timer may fire a little early.
  for (const n of range(3)) expect(calls[n + 2].at - calls[n + 1].at).toBeGreaterThan(20 * 2 ** n)
  expect(consumer.events('retry')).toMatchObject([1, 2, 3].map((attempts) => ({ topic, offset: 1, attempts })))
  expect(await metricValue(registry, 'kafka_consumer_retries_total', { topic })).toBe(3)
  expect(await metricValue(registry, 'messaging_client_consumed_messages_total')).toBe(3)
})

test('retryIf chooses the errors, and one that throws means yes', async () => {
  const retryIf = ({ message }) => {
    if (message === 'poison 2') throw new TypeError('a slip')
    return message === 'poison 1'
  }
  const { topic, consumer } = await start(3, failOn(0, 1, 2), { retry: { ...QUICK, retryIf }, onFailure: 'skip' })
  await committed(consumer, topic, [3])
  expect(consumer.events('skip').map(({ attempts }) => attempts)).toEqual([1, 3, 3])
})

test('each attempt is a span in the trace of its record', async () => {
  const spans = recordSpans()
  const { topic, run } = await start(1, failOn(0), { retry: QUICK })
  await expect(run.done).rejects.toThrow('failed 3 times')
  const [send] = spans.named(`send ${topic}`)
  const attempts = spans.named(`process ${topic}`)
  expect(attempts.map(({ attributes }) => attributes['traced_kafka.attempt'])).toEqual([undefined, 2, 3])
  for (const span of attempts) {
    expect([traceIdOf(span), parentIdOf(span)]).toEqual([traceIdOf(send), spanIdOf(send)])
    expect(span.status).toEqual({ code: SpanStatusCode.ERROR, message: 'poison 0' })
  }
  expect(spans.open.size).toBe(0)
})

test('a wait holds up neither other partitions nor heartbeats', async () => {
  const topic = await createTopic({ partitions: 2 })
  await fill(topic, 4, { partitions: 2 })
  const consumer = testConsumer({ sessionTimeoutMs: 3000 })
  const handler = (record) => record.partition === 0 && failOn(0)(record)
  const run = consume(consumer.subscribe({ topics: [topic] }), handler, { retry: LONG })
  await eventOf(consumer, 'retry')
  // Outlasting the session is the point.
  await delay(3500)
  await write(topic, [{ partition: 1, value: 'later' }])
  await committed(consumer, topic, [-1, 3])
  expect(run.values()).toEqual(['1', '3', 'later'])
  expect(consumer.events('partitions').map(({ change }) => change)).toEqual(['assigned'])
})

test('a seek ends the wait, and the record that waited is not tried again', async () => {
  const { topic, consumer, run } = await start(5, failOn(1), { retry: LONG })
  await eventOf(consumer, 'retry')
  await consumer.seek({ topic, partition: 0, offset: 2 })
  await committed(consumer, topic, [5])
  expect(offsetsOf(run.records)).toEqual([0, 2, 3, 4])
})

test('log lines say where and in which trace, and hold nothing of the record', async () => {
  const spans = recordSpans()
  const [topic, deadLetter] = await Promise.all([createTopic(), createTopic()])
  await write(topic, [{ key: 'secret-key', value: 'secret-value', headers: { authorization: 'secret-token' } }])
  const leak = ({ key, value, headers }) => {
    throw new RangeError(`${key} ${value} ${headers.get('authorization')}`)
  }
  const lines = []
  for (const onFailure of ['stop', 'skip', { deadLetter }]) {
    const consumer = testConsumer()
    const { done } = consume(consumer.subscribe({ topics: [topic] }), leak, {
      retry: { maxAttempts: 2, ...QUICK },
      onFailure,
    })
    await (onFailure === 'stop' ? done.catch(() => {}) : committed(consumer, topic, [1]))
    expect(JSON.stringify(consumer.logs)).not.toContain('secret')
    lines.push(...consumer.logs.filter(({ level }) => level === 'warn' || level === 'error'))
  }
  const traceId = traceIdOf(spans.named(`send ${topic}`)[0])
  expect(lines).toMatchObject(range(6).map(() => ({ topic, partition: 0, offset: 0, traceId })))
})

test.each([
  [{ retry: { maxAttempts: 0 } }, 'maxAttempts'],
  [{ retry: 3 }, 'retry'],
  [{ onFailure: 'ignore' }, 'onFailure'],
  [{ onFailure: { deadLetter: 'no spaces' } }, 'onFailure'],
  [{ concurrency: 0 }, 'concurrency'],
])('%j is refused', async (options, name) => {
  const { done } = consume(testConsumer().subscribe({ topics: ['unused'] }), undefined, options)
  await expect(done).rejects.toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining(name) })
})

test('failedAt refuses what is not a record', () => {
  expect(() => failedAt({ offset: 1 }, new Error('no'))).toThrow('takes the records that a consumer handed out')
})
