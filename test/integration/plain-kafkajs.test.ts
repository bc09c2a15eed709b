import { SpanStatusCode, trace } from '@opentelemetry/api'
import kafkajs from 'kafkajs'
import { expect, onTestFinished, test } from 'vitest'
import { traceEachBatch, traceEachMessage, traceProducer } from '../../src/tracing/kafkajs/index.ts'
import { createTopic, kafkaJs, uniqueName } from '../support/kafka.ts'
import { kcatConsume } from '../support/kcat.ts'
import { spawnWorker } from '../support/process.ts'
import { linkedIdsOf, parentIdOf, recordSpans, spanIdOf, traceIdOf, traceparentOf } from '../support/spans.ts'
import { until } from '../support/wait.ts'

async function connectProducer(config = {}) {
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner
  const producer = traceProducer(kafkaJs.producer({ createPartitioner, ...config }))
  await producer.connect()
  onTestFinished(() => producer.disconnect())
  return producer
}

async function consume(topic, handlers) {
  const consumer = kafkaJs.consumer({ groupId: uniqueName('group'), maxWaitTimeInMs: 50 })
  onTestFinished(() => consumer.disconnect())
  await consumer.subscribe({ topic, fromBeginning: true })
  await consumer.run(handlers)
}

const placeOf = ({ attributes }) => [
  attributes['messaging.destination.partition.id'],
  attributes['messaging.kafka.offset'],
]
const values = (...texts) => texts.map((value) => ({ value }))

test("each message has its own trace, from send to eachMessage, and the caller's objects are not changed", async () => {
  const spans = recordSpans()
  const topic = await createTopic()
  const headers = Object.freeze({ traceparent: 'stale', tracestate: 'old=1', tag: ['a', Buffer.from('b')] })
  await (await connectProducer()).send({
    topic,
    messages: ['x', 'y'].map((value) => Object.freeze({ value, headers })),
  })

  const active = []
  await consume(topic, {
    eachMessage: traceEachMessage(() => active.push(trace.getActiveSpan()), { groupId: 'billing' }),
  })
  await until(() => spans.named(`process ${topic}`).length === 2)

  const sends = spans.named(`send ${topic}`)
  expect(new Set(sends.map(traceIdOf)).size).toBe(2)
  expect(active.map(parentIdOf)).toEqual(sends.map(spanIdOf))
  expect(active.map(placeOf)).toEqual(sends.map(placeOf))
  expect(active[0].attributes['messaging.consumer.group.name']).toBe('billing')
  expect((await kcatConsume(topic)).map((record) => record.headers)).toEqual(
    sends.map((send) => ['tag', 'a', 'tag', 'b', 'traceparent', traceparentOf(send)]),
  )
})

test("sendBatch records a message's place only where it is certain", async () => {
  const spans = recordSpans()
  const [placed, spread] = await Promise.all([createTopic({ partitions: 2 }), createTopic({ partitions: 2 })])
  await (await connectProducer()).sendBatch({
    topicMessages: [
      { topic: placed, messages: [1, 0, 1].map((partition) => ({ partition, value: 'x' })) },
      { topic: spread, messages: values('a', 'b') },
    ],
  })
  expect(spans.named(`send ${placed}`).map((span) => placeOf(span).join('@'))).toEqual(['1@0', '0@0', '1@1'])
  expect(spans.named(`send ${spread}`).flatMap(placeOf)).toEqual(Array(4).fill(undefined))
})

test('a refused send marks its spans, and a malformed one makes none', async () => {
  const spans = recordSpans()
  const topic = await createTopic({ config: { 'max.message.bytes': '200' } })
  const producer = await connectProducer()
  await expect(producer.send({ topic, messages: values('x'.repeat(1000)) })).rejects.toThrow(/larger/)
  await expect(producer.send({ topic, messages: [{ key: 'secret' }] })).rejects.toThrow(/without value/)
  expect(spans.ended).toMatchObject([{ status: { code: SpanStatusCode.ERROR } }])
  expect(spans.open.size).toBe(0)
})

test('a transaction has its own span, to which its messages link', async () => {
  const spans = recordSpans()
  const topic = await createTopic()
  const producer = await connectProducer({ transactionalId: uniqueName('tx') })
  for (const outcome of ['abort', 'commit']) {
    const transaction = await producer.transaction()
    await transaction.send({ topic, messages: values(outcome) })
    await transaction[outcome]()
  }
  const transactions = spans.named('transaction')
  expect(transactions.map((span) => span.attributes['traced_kafka.transaction_outcome'])).toEqual(['abort', 'commit'])
  expect(spans.named(`send ${topic}`).flatMap(linkedIdsOf)).toEqual(transactions.map(spanIdOf))
})

test("a batch links to its producers, and traceMessage continues each message's trace", async () => {
  const spans = recordSpans()
  const topic = await createTopic()
  await (await connectProducer()).send({ topic, messages: values('a', 'b') })
  await consume(topic, {
    eachBatch: traceEachBatch(async ({ batch, traceMessage, heartbeat }) => {
      for (const message of batch.messages) await traceMessage(message, heartbeat)
    }),
  })
  await until(() => spans.named(`process ${topic}`).length === 3)

  const sendIds = spans.named(`send ${topic}`).map(spanIdOf)
  const [first, second, batch] = spans.named(`process ${topic}`)
  expect([first, second].map(parentIdOf)).toEqual(sendIds)
  expect(linkedIdsOf(batch)).toEqual(sendIds)
})

test("a handler's error marks its span and reaches KafkaJS, which delivers again", async () => {
  const spans = recordSpans()
  const topic = await createTopic()
  await (await connectProducer()).send({ topic, messages: values('a') })
  let calls = 0
  await consume(topic, {
    eachMessage: traceEachMessage(() => {
      if (++calls === 1) throw new Error('not yet')
    }),
  })
  await until(() => spans.named(`process ${topic}`).length === 2)
  expect(spans.named(`process ${topic}`).map((span) => span.status.code)).toEqual([
    SpanStatusCode.ERROR,
    SpanStatusCode.UNSET,
  ])
})

test('with instrumentation-kafkajs loaded, a message has one send span and one trace', async () => {
  const worker = spawnWorker(new URL('workers/instrumented-kafkajs.ts', import.meta.url), {
    args: [await createTopic()],
  })
  expect(await worker.exited, worker.output()).toMatchObject({ code: 0 })

  const sends = worker.lines.filter(({ name }) => name.startsWith('send'))
  expect(sends.map(({ scope }) => scope)).toEqual(Array(3).fill('traced-kafka'))
  for (const send of sends) {
    const children = worker.lines.filter(({ parentId }) => parentId === send.spanId)
    expect(children.map(({ scope }) => scope).sort()).toEqual([
      '@opentelemetry/instrumentation-kafkajs',
      'traced-kafka',
    ])
  }
})
