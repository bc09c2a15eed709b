import { trace } from '@opentelemetry/api'
import { expect, test } from 'vitest'
import { range, testProducer } from '../../support/clients.ts'
import { consoleConsume, consoleProduce } from '../../support/java.ts'
import { createTopic } from '../../support/kafka.ts'
import { kcatProduce } from '../../support/kcat.ts'
import { member } from '../../support/members.ts'
import { recordSpans, traceparentOf } from '../../support/spans.ts'

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c'
const TRACEPARENT = `00-${TRACE_ID}-b7ad6b7169203331-01`
// Enough for several blocks of snappy and LZ4.
const values = range(200).map((n) => `größe ${n} ${'abc'.repeat(200)}`)

const WRITERS = {
  Java: (topic, codec) =>
    consoleProduce(
      topic,
      values.map((value, n) => `traceparent:${TRACEPARENT}\tkey-${n}\t${value}`),
      {
        args: [
          ...['--compression-codec', codec, '--max-partition-memory-bytes', 200_000],
          ...['--property', 'parse.key=true', '--property', 'parse.headers=true'],
        ],
      },
    ),
  kcat: (topic, codec) =>
    kcatProduce(
      topic,
      values.map((value, n) => `key-${n}:${value}`),
      { args: ['-K', ':', '-H', `traceparent=${TRACEPARENT}`, '-X', `compression.codec=${codec}`] },
    ),
}
const cases = Object.keys(WRITERS).flatMap((by) =>
  ['none', 'gzip', 'snappy', 'lz4', 'zstd'].map((codec) => [by, codec]),
)

test.each(cases)('reads what %s wrote with compression %s, in its trace', async (by, codec) => {
  recordSpans()
  const topic = await createTopic()
  await WRITERS[by](topic, codec)
  const traceIds = new Set()
  const consumer = member({}, [topic], () => traceIds.add(trace.getActiveSpan().spanContext().traceId))
  await consumer.run.count(values.length)
  expect(consumer.run.records.map(({ key, value }) => [key, value])).toEqual(values.map((v, n) => [`key-${n}`, v]))
  expect([...traceIds]).toEqual([TRACE_ID])
  const bytes = consumer
    .events('fetch')
    .flatMap(({ topics }) => topics)
    .reduce((sum, { bytes }) => sum + bytes, 0)
  expect(bytes < values.join().length).toBe(codec !== 'none')
})

test("Java's console consumer reads our record with its traceparent", async () => {
  const spans = recordSpans()
  const topic = await createTopic()
  await testProducer().produce({ topic, key: 'key', value: 'größe' })
  const args = ['--property', 'print.key=true', '--property', 'print.headers=true']
  expect(await consoleConsume(topic, 1, { args })).toContain(`traceparent:${traceparentOf(spans.ended[0])}\tkey\tgröße`)
})
