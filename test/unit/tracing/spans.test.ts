import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { describe, expect, test } from 'vitest'
import { checkOptions } from '../../../src/common/options.ts'
import { isTracing } from '../../../src/tracing/options.ts'
import { traceCall, UNTRACED } from '../../../src/tracing/span.ts'
import { linkedIdsOf, parentIdOf, recordSpans, spanIdOf, traceIdOf } from '../../support/spans.ts'
import { clients, incoming, outgoing, SPAN_ID, TRACE_ID, TRACEPARENT } from './support.ts'

const carried = [['traceparent', TRACEPARENT]]
const common = { 'messaging.system': 'kafka', 'messaging.client.id': 'shop', 'messaging.destination.name': 'orders' }
const raise = () => {
  throw new TypeError('broken')
}

test("a send span is the caller's child, and ends with the record's place", async () => {
  const { producer } = clients()
  const spans = recordSpans()
  await spans.within('request', () => producer.send(outgoing([], { key: 'k', tombstone: true })).acknowledged(2, 40))
  const [send, request] = spans.ended
  expect([send.name, send.kind, parentIdOf(send)]).toEqual(['send orders', SpanKind.PRODUCER, spanIdOf(request)])
  expect(send.attributes).toEqual({
    ...common,
    'messaging.operation.name': 'send',
    'messaging.operation.type': 'send',
    'messaging.destination.partition.id': '2',
    'messaging.kafka.offset': 40,
    'messaging.kafka.message.tombstone': true,
  })
})

describe('a process span', () => {
  test("is the producer's child, is linked to it, and says where the record waited", () => {
    const spans = recordSpans()
    const fetchedAt = Date.now() - 500
    clients()
      .partition.process(incoming(carried, { timestamp: fetchedAt - 2000 }), fetchedAt, 1)
      .end()
    const [span] = spans.named('process orders')
    expect([span.kind, parentIdOf(span), linkedIdsOf(span)]).toEqual([SpanKind.CONSUMER, SPAN_ID, [SPAN_ID]])
    expect(span.attributes).toEqual({
      ...common,
      'messaging.operation.name': 'process',
      'messaging.operation.type': 'process',
      'messaging.consumer.group.name': 'billing',
      'messaging.destination.partition.id': '3',
      'messaging.kafka.offset': 7,
      'traced_kafka.kafka_wait_ms': 2000,
      'traced_kafka.queue_wait_ms': expect.toSatisfy((ms) => ms >= 500),
    })
  })

  test('ignores the span that happens to be active', async () => {
    const spans = recordSpans()
    await spans.within('start-up', () => clients().process(incoming()))
    expect(parentIdOf(spans.ended[0])).toBeUndefined()
  })

  test("with relation: 'link', starts a trace and keeps the baggage", () => {
    const spans = recordSpans()
    const traced = clients({ relation: 'link' }).process(incoming([...carried, ['baggage', 'tenant=a']]))
    expect(traced.traceId).not.toBe(TRACE_ID)
    expect(linkedIdsOf(spans.ended[0])).toEqual([SPAN_ID])
    expect(propagation.getBaggage(traced.context).getEntry('tenant').value).toBe('a')
  })

  test.each([
    ['a context', carried, 'parent'],
    ['no context', [], 'parent'],
    ['a link alone', carried, 'link'],
  ])('keeps all attempts at a record with %s in one trace', (_case, headers, relation) => {
    const spans = recordSpans()
    const { process } = clients({ relation })
    ;[1, 2, 3].reduce((previous, attempt) => process(incoming(headers), attempt, previous), undefined)
    expect(new Set(spans.ended.map(traceIdOf)).size).toBe(1)
    expect(parentIdOf(spans.ended[2])).toBe(parentIdOf(spans.ended[1]))
    expect(spans.ended.map((span) => span.attributes['traced_kafka.attempt'])).toEqual([undefined, 2, 3])
  })

  test('does not read the key unless an option needs it', () => {
    recordSpans()
    const { process, logger } = clients()
    process(Object.defineProperty(incoming(), 'keyBytes', { get: raise }))
    expect(logger.warn).not.toHaveBeenCalled()
  })
})

test('a chunk links to 128 distinct producers at most, the sampled ones first', () => {
  const spans = recordSpans()
  const from = (n, flags) => incoming([['traceparent', `00-${TRACE_ID}-${String(n).padStart(16, '0')}-${flags}`]])
  const records = [
    ...Array.from({ length: 200 }, (_, n) => from(n + 1, '00')),
    from(999, '01'),
    from(999, '01'),
    incoming(),
  ]
  clients().partition.chunk(records, Date.now(), 1).end()
  const [span] = spans.ended
  expect([new Set(linkedIdsOf(span)).size, span.droppedLinksCount]).toEqual([128, 0])
  expect(linkedIdsOf(span)[0]).toBe('0000000000000999')
  expect(span.attributes['messaging.batch.message_count']).toBe(203)
})

test('a commit has a span only if it covers a sampled record', () => {
  const spans = recordSpans()
  const { consumer, process } = clients()
  const { sampled } = process(incoming())
  consumer.commit('orders', [], Date.now()).end()
  consumer.commit('orders', [sampled], 1_700_000_000_000).end()
  expect(spans.named('commit orders')).toMatchObject([
    { kind: SpanKind.CLIENT, startTime: [1_700_000_000, 0], links: [{ context: sampled }] },
  ])
})

test('stages, rebalances and transactions have spans', () => {
  const spans = recordSpans()
  const { consumer, partition, producer } = clients()
  consumer.stage('price', partition.contextOf(incoming(carried))).end()
  const rebalance = consumer.rebalance(Date.now())
  rebalance.event('drained')
  rebalance.set({ moved: 2 })
  rebalance.end()
  producer.transaction('copy-1').end()
  expect(spans.ended).toMatchObject([
    { name: 'price', parentSpanContext: { spanId: SPAN_ID } },
    { name: 'rebalance', events: [{ name: 'drained' }], attributes: { moved: 2 } },
    { name: 'transaction', attributes: { 'traced_kafka.transactional_id': 'copy-1' } },
  ])
})

describe('options', () => {
  const attributesOf = (options, fields) => {
    const spans = recordSpans()
    clients(options).process(incoming([['tenant', 'a']], fields))
    return spans.ended[0].attributes
  }

  test.each([
    ['old', ['messaging.system', 'messaging.kafka.offset']],
    ['new', ['messaging.system.name', 'kafka.offset']],
    ['both', ['messaging.system', 'messaging.system.name', 'messaging.kafka.offset', 'kafka.offset']],
  ])('attributeNames: %s', (attributeNames, names) => {
    expect(Object.keys(attributesOf({ attributeNames })).filter((name) => /system|offset/.test(name))).toEqual(names)
  })

  test.each([
    ['text', Buffer.from('é1'), 'é1'],
    ['long text', Buffer.from('k'.repeat(999)), 'k'.repeat(256)],
    ['a binary number', Buffer.of(0, 0, 0, 65), undefined],
    ['other bytes', Buffer.of(255), undefined],
  ])('recordKey with %s', (_kind, keyBytes, recorded) => {
    expect(attributesOf({ recordKey: true }, { keyBytes })['messaging.kafka.message.key']).toBe(recorded)
  })

  test('the hook adds attributes', () => {
    const attributes = ({ headers, offset }) => ({ tenant: headers.get('tenant'), next: offset + 1 })
    expect(attributesOf({ attributes })).toMatchObject({ tenant: 'a', next: 8 })
  })

  test('a wrong one is refused by name', () => {
    expect(() => checkOptions('f', { tracing: { relation: 'child' } }, { tracing: isTracing })).toThrow(
      /tracing\.relation/,
    )
  })

  test('false makes no span, and leaves the headers and the context alone', async () => {
    const spans = recordSpans()
    const { producer, process } = clients(false)
    expect(process(incoming(carried))).toBe(UNTRACED)
    expect(producer.send(outgoing(carried)).headers).toEqual(carried)
    await spans.within('outer', (outer) => expect(traceCall(UNTRACED, () => trace.getActiveSpan())).toBe(outer))
    expect([spans.ended.length, spans.open.size]).toEqual([1, 0])
  })
})

describe('traceCall', () => {
  const started = () => clients().partition.process(incoming(), Date.now(), 1)

  test('ends the span when a promise settles, and only once', async () => {
    const spans = recordSpans()
    const traced = started()
    const result = traceCall(traced, async () => context.active())
    expect(spans.ended).toEqual([])
    expect(await result).toBe(traced.context)
    traced.fail(new Error('late'))
    expect(spans.ended).toMatchObject([{ status: { code: SpanStatusCode.UNSET } }])
  })

  test.each([raise, async () => raise()])('marks the span, and passes the error on', async (fn) => {
    const spans = recordSpans()
    await expect(async () => traceCall(started(), fn)).rejects.toThrow('broken')
    expect(spans.ended).toMatchObject([
      {
        status: { code: SpanStatusCode.ERROR },
        attributes: { 'error.type': 'TypeError' },
        events: [{ name: 'exception' }],
      },
    ])
  })

  test('survives an error that cannot be read', () => {
    const spans = recordSpans()
    started().fail(Object.defineProperty(new Error(), 'name', { get: raise }))
    expect(spans.ended).toMatchObject([{ status: { code: SpanStatusCode.ERROR } }])
  })
})

test.each([
  ['hook', {}, { attributes: raise }],
  ['async hook', {}, { attributes: async () => raise() }],
  ['sampler', { sampler: { shouldSample: raise } }],
  ['propagator', { propagator: { inject: raise, extract: raise, fields: raise } }],
  ['processor at the start', { processors: [{ onStart: raise, onEnd() {} }] }],
  ['processor at the end', { processors: [{ onStart() {}, onEnd: raise }] }],
])('a failing %s harms nothing, and is logged once per client', async (_part, sdk, options = undefined) => {
  recordSpans(sdk)
  const { producer, partition, logger } = clients(options)
  for (const value of [1, 2]) {
    const send = producer.send(outgoing([['a', 'b']]))
    send.acknowledged(0, 0)
    expect(send.headers[0]).toEqual(['a', 'b'])
    expect(await traceCall(partition.process(incoming(carried), Date.now(), 1), async () => value)).toBe(value)
    partition.chunk([incoming(carried)], Date.now(), 1).fail(new Error())
  }
  expect(logger.warn).toHaveBeenCalledTimes(2)
})
