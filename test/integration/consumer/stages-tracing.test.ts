import { pipeline } from 'node:stream/promises'
import { setImmediate as turn } from 'node:timers/promises'
import { context, propagation, SpanStatusCode, trace } from '@opentelemetry/api'
import { expect, test } from 'vitest'
import { commitBatchWithin, loadTopics, mapTraced } from '../../../src/index.ts'
import { fill, range, testProducer } from '../../support/clients.ts'
import { createTopic, kafka } from '../../support/kafka.ts'
import { linkedIdsOf, parentIdOf, recordSpans, spanIdOf, traceIdOf, traceparentOf } from '../../support/spans.ts'
import { read, subscribed, sum, take } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

test('each record keeps its own trace through mapTraced, forward and commitBatchWithin', async () => {
  const spans = recordSpans()
  const { subscription, consumer, topic, committed } = await subscribed()
  const output = await createTopic()
  const producer = testProducer()
  await Promise.all(range(20).map((n) => spans.within('checkout', () => producer.produce({ topic, value: `${n}` }))))
  const done = pipeline(
    subscription.records(),
    mapTraced('price', ({ value }) => turn(Number(value) * 2)),
    producer.forward(({ value }) => ({ topic: output, value: String(value) })),
    commitBatchWithin({ maxRecords: 20 }),
  )
  await until(async () => sum(await committed()) === 20)
  await Promise.all([consumer.close(), done])

  const copies = await Array.fromAsync(loadTopics({ kafka, topics: [output], registry: false, tracing: false }))
  const names = [`send ${topic}`, `process ${topic}`, 'price', `send ${output}`]
  for (const name of names) expect(spans.named(name)).toHaveLength(20)
  for (const sent of spans.named(names[0])) {
    const offset = sent.attributes['messaging.kafka.offset']
    const [processed, priced, forwarded] = names
      .slice(1)
      .map((name) => spans.named(name).find((span) => traceIdOf(span) === traceIdOf(sent)))
    expect([processed, priced, forwarded].map(parentIdOf)).toEqual([sent, processed, processed].map(spanIdOf))
    expect(copies[offset].value).toBe(String(offset * 2))
    expect(copies[offset].headers.get('traceparent')).toBe(traceparentOf(forwarded))
  }
  expect(spans.named(`commit ${topic}`).flatMap(linkedIdsOf).sort()).toEqual(spans.named(names[1]).map(spanIdOf).sort())
  expect([...spans.open]).toEqual([])
})

test("one record's trace and baggage reach neither the next record nor the loop", async () => {
  const spans = recordSpans()
  const { subscription, topic } = await subscribed({ value: { deserialize: (bytes) => turn(String(bytes)) } })
  const baggage = propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value: 'a' } }))
  await context.with(baggage, () => fill(topic, 1))
  await fill(topic, 1, { tracing: false })
  const active = () => ({
    traceId: trace.getActiveSpan()?.spanContext().traceId,
    tenant: propagation.getActiveBaggage()?.getEntry('tenant')?.value,
  })
  const inLoop = []
  const loop = await spans.within('start-up', () =>
    read(mapTraced('look', () => turn().then(active))(subscription.records()), (record) => {
      inLoop.push(active())
      return record.trace('commit', () => record.commit())
    }),
  )
  await loop.count(2)

  const [first, second] = spans.named(`process ${topic}`)
  expect(loop.items.map(({ value }) => value)).toEqual([
    { traceId: traceIdOf(spans.named(`send ${topic}`)[0]), tenant: 'a' },
    { traceId: traceIdOf(second), tenant: undefined },
  ])
  expect(parentIdOf(second)).toBeUndefined()
  expect(inLoop).toEqual(range(2).map(() => ({ traceId: traceIdOf(spans.named('start-up')[0]), tenant: undefined })))
  expect(spans.named(`commit ${topic}`).map(traceIdOf)).not.toContain(traceIdOf(first))
})

test('trace() gives what its function does, and marks the span of one that fails', async () => {
  const spans = recordSpans()
  const { subscription, topic } = await subscribed({ records: 1 })
  const [record] = await take(subscription.records({ commits: false }), 1)
  expect(record.trace('sync', ({ value }) => value)).toBe('0')
  await expect(record.trace('async', () => Promise.reject(new RangeError('no')))).rejects.toThrow('no')
  const [[processed], [passed], [failed]] = [`process ${topic}`, 'sync', 'async'].map(spans.named)
  expect([passed, failed].map(parentIdOf)).toEqual([spanIdOf(processed), spanIdOf(processed)])
  expect([passed.status.code, failed.status.code]).toEqual([SpanStatusCode.UNSET, SpanStatusCode.ERROR])
})
