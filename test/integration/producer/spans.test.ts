import { context, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { expect, test } from 'vitest'
import { produceIn } from '../../../src/producer/producer.ts'
import { createTopic, uniqueName } from '../../support/kafka.ts'
import { kcatConsume } from '../../support/kcat.ts'
import { linkedIdsOf, parentIdOf, recordSpans, spanIdOf, traceparentOf } from '../../support/spans.ts'
import { startProducer } from './setup.ts'

test("each record gets a send span of its own, in its headers, and the caller's record is left alone", async () => {
  const [spans, topic] = [recordSpans(), await createTopic()]
  const record = Object.freeze({ topic, value: 'v', headers: Object.freeze({ traceparent: 'stale' }) })
  await spans.within('caller', () => startProducer().produceChunk([record, record]))
  const sends = spans.named(`send ${topic}`)
  expect(sends.map(parentIdOf)).toEqual(Array(2).fill(spanIdOf(spans.named('caller')[0])))
  expect(sends[1]).toMatchObject({
    kind: SpanKind.PRODUCER,
    attributes: { 'messaging.destination.partition.id': '0', 'messaging.kafka.offset': 1 },
  })
  const stored = await kcatConsume(topic)
  expect(stored.map(({ headers }) => headers)).toEqual(sends.map((span) => ['traceparent', traceparentOf(span)]))
})

test('a record that fails ends its span with the error', async () => {
  const [spans, topic] = [recordSpans(), await createTopic()]
  await startProducer().produceChunk([
    { topic, value: 1 },
    { topic, value: 'v', partition: 5 },
  ])
  expect(spans.ended.map(({ status, attributes }) => [status.code, attributes['error.type']])).toEqual([
    [SpanStatusCode.ERROR, 'SERIALIZATION_FAILED'],
    [SpanStatusCode.ERROR, 'UNKNOWN_PARTITION'],
  ])
  expect(spans.open.size).toBe(0)
})

test("forward runs and produces inside each item's trace", async () => {
  const [spans, topic] = [recordSpans(), await createTopic()]
  const parents = ['a', 'b'].map((name) => spans.tracer.startSpan(name))
  const active = []
  const stage = startProducer().forward(async () => {
    active.push(trace.getActiveSpan())
    return { topic, value: 'v' }
  })
  await Array.fromAsync(stage(parents.map((span) => ({ context: trace.setSpan(ROOT_CONTEXT, span) }))))
  expect(active.map(spanIdOf)).toEqual(parents.map(spanIdOf))
  expect(spans.named(`send ${topic}`).map(parentIdOf)).toEqual(parents.map(spanIdOf))
})

test('a send can be given its parent and links', async () => {
  const [spans, topic] = [recordSpans(), await createTopic()]
  const [parent, linked] = ['a', 'b'].map((name) => spans.tracer.startSpan(name))
  await produceIn(startProducer(), { topic, value: 'v' }, trace.setSpan(ROOT_CONTEXT, parent), [linked.spanContext()])
  expect([parentIdOf(spans.ended[0]), linkedIdsOf(spans.ended[0])]).toEqual([spanIdOf(parent), [spanIdOf(linked)]])
})

test('a transaction has its own span, and each record keeps the trace that it was produced in', async () => {
  const [spans, topic] = [recordSpans(), await createTopic()]
  const producer = startProducer({ transactionalId: uniqueName() })
  const own = spans.tracer.startSpan('own')
  await spans.within('caller', () =>
    producer.transaction((tx) => {
      tx.produce({ topic, value: 'a' })
      context.with(trace.setSpan(ROOT_CONTEXT, own), () => tx.produce({ topic, value: 'b' }))
    }),
  )
  const [transaction] = spans.named('transaction')
  expect(parentIdOf(transaction)).toBe(spanIdOf(spans.named('caller')[0]))
  expect(spans.named(`send ${topic}`).map(parentIdOf)).toEqual([transaction, own].map(spanIdOf))
})
