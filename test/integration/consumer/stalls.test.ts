import { once } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { consume, fill, gate, offsetsOf, testConsumer, testProducer } from '../../support/clients.ts'
import { committed, eventOf, failOn, LONG, lettersIn, QUICK } from '../../support/failures.ts'
import { committedOffsets, createTopic, kafka, uniqueName } from '../../support/kafka.ts'
import { startProxy } from '../../support/proxy.ts'
import { recordSpans, traceIdOf } from '../../support/spans.ts'
import { until } from '../../support/wait.ts'

const stallTimeoutMs = 500

async function setUp(options = {}) {
  const topic = await createTopic()
  await fill(topic, 3)
  const consumer = testConsumer({ stallTimeoutMs, ...options })
  return { topic, consumer, subscription: consumer.subscribe({ topics: [topic] }) }
}

const heedsOn = (stuck) => (record) => record.offset === stuck && once(record.signal, 'abort')

test('a stall aborts the signal, is reported with its place and trace, and is not live', async () => {
  const spans = recordSpans()
  const { topic, consumer, subscription } = await setUp()
  const held = gate()
  let signal
  const run = consume(subscription, (record) => {
    signal = record.signal
    return record.offset === 1 && held.pass()
  })
  const where = { topic, partition: 0, offset: 1 }
  const traceId = traceIdOf(spans.named(`send ${topic}`)[1])
  expect(await eventOf(consumer, 'stall')).toEqual({ type: 'stall', ...where, traceId })
  expect(consumer.logs).toContainEqual(expect.objectContaining({ level: 'error', ...where, traceId }))
  expect(signal.reason).toMatchObject({ code: 'HANDLER_STALLED', ...where })
  expect(consumer.health()).toMatchObject({ live: false, ready: false, partitions: [{ stalled: true }] })
  // Returning after the abort does not count as handling it.
  held.open()
  await expect(run.done).rejects.toMatchObject({ code: 'HANDLER_STALLED', ...where })
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([1])
  expect(consumer.events('stall')).toHaveLength(1)
})

test('a stalled attempt is retried with a fresh signal, then dead-lettered, and health returns', async () => {
  const deadLetter = await createTopic()
  const { topic, consumer, subscription } = await setUp()
  const run = consume(subscription, heedsOn(1), { retry: { maxAttempts: 2, ...QUICK }, onFailure: { deadLetter } })
  await committed(consumer, topic, [3])
  expect(await lettersIn(deadLetter)).toMatchObject([{ offset: 1, attempts: 2, error: { type: 'HANDLER_STALLED' } }])
  expect(offsetsOf(run.records).at(-1)).toBe(2)
  expect(consumer.health()).toMatchObject({ live: true, ready: true })
})

test('a chunk that stalls is searched for its record', async () => {
  const { topic, consumer, subscription } = await setUp()
  subscription.consumeChunk((records) => Promise.all(records.map(heedsOn(1))), { onFailure: 'skip' })
  await committed(consumer, topic, [3])
  expect(offsetsOf(consumer.events('skip'))).toEqual([1])
})

test('a handler that ignores its signal ends the subscription under any policy, and its span is exported', async () => {
  const spans = recordSpans()
  const { topic, consumer, subscription } = await setUp({ shutdownTimeoutMs: 2000 })
  const run = consume(subscription, ({ offset }) => offset === 1 && new Promise(() => {}), { onFailure: 'skip' })
  await expect(run.done).rejects.toMatchObject({ code: 'HANDLER_STALLED', offset: 1 })
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([1])
  expect(spans.named(`process ${topic}`)[1].attributes['error.type']).toBe('HANDLER_STALLED')
  expect(consumer.health().live).toBe(false)
})

test('a record that keeps failing is reported as a stall once, and a pause stops that clock', async () => {
  const { consumer, subscription } = await setUp()
  consume(subscription, failOn(1, 2), { concurrency: 3, retry: LONG })
  expect(await eventOf(consumer, 'stall')).toMatchObject({ offset: 1 })
  expect([consumer.health().live, consumer.events('stall').length]).toEqual([false, 1])
  consumer.pause()
  expect(consumer.health().live).toBe(true)
  consumer.resume()
  expect(consumer.health().live).toBe(true)
  await until(() => !consumer.health().live)
})

test('a slow transaction is reported, and is no failure of the function', async () => {
  await using proxy = await startProxy()
  const { topic, consumer, subscription } = await setUp()
  const through = { ...kafka, socketFactory: proxy.socketFactory }
  const producer = testProducer({ kafka: through, transactionalId: uniqueName() })
  proxy.inject({ api: 'AddOffsetsToTxn', action: 'delay' })
  const done = subscription.exactlyOnce(producer, () => null)
  await eventOf(consumer, 'stall')
  expect(consumer.health().live).toBe(false)
  await proxy.heal()
  await committed(consumer, topic, [3])
  consumer.stop()
  await expect(done).resolves.toBeUndefined()
  await producer.close()
})

test('a dead letter that is caught in an outage leaves the consumer live once its partition is lost', async () => {
  await using proxy = await startProxy()
  const deadLetter = await createTopic()
  const through = { ...kafka, socketFactory: proxy.socketFactory }
  const { topic, consumer, subscription } = await setUp({
    kafka: through,
    sessionTimeoutMs: 3000,
    shutdownTimeoutMs: 500,
  })
  const writing = proxy.inject({ api: 'Produce', action: 'drop-request', times: Infinity })
  consume(subscription, failOn(1), { onFailure: { deadLetter } })
  await until(() => writing.hits > 0)
  proxy.refuse()
  await until(() => consumer.events('partitions').some(({ change }) => change === 'lost'))
  expect(consumer.health().live).toBe(true)
  await proxy.heal()
  await committed(consumer, topic, [3])
  expect(new Set(offsetsOf(await lettersIn(deadLetter)))).toEqual(new Set([1]))
})

test('an idle partition is no stall', async () => {
  const { consumer, subscription } = await setUp()
  await consume(subscription).count(3)
  // Being idle for longer than the limit is the point.
  await delay(stallTimeoutMs * 2)
  expect(consumer.health()).toMatchObject({ live: true, ready: true, partitions: [{ stalled: false }] })
  expect(consumer.events('stall')).toEqual([])
})

test.each(['returns', 'throws'])('a handler that %s after its ownership ended changes nothing', async (how) => {
  const deadLetter = await createTopic()
  const { topic, consumer, subscription } = await setUp({ stallTimeoutMs: 60_000, rebalanceTimeoutMs: 3000 })
  const next = testConsumer({ groupId: consumer.groupId, rebalanceTimeoutMs: 3000 })
  const [late, later] = [gate(), gate()]
  let settled = false
  const handler = async (record) => {
    if (record.offset !== 1) return
    if (late.waiting > 0) return later.pass()
    await Promise.all([once(record.signal, 'abort'), late.pass()])
    settled = true
    if (how === 'throws') throw new Error('too late')
  }
  consume(subscription, handler, { onFailure: { deadLetter } })
  await late.reached()
  consume(next.subscribe({ topics: [topic] }), handler)
  await later.reached()
  late.open()
  await until(() => settled)
  expect([await lettersIn(deadLetter), await committedOffsets(consumer.groupId, topic)]).toEqual([[], [1]])
  expect(consumer.health().live).toBe(true)
})
