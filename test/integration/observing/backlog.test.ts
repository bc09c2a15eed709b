import { expect, test } from 'vitest'
import { startCollector } from '../../support/collector.ts'
import { createTopic } from '../../support/kafka.ts'
import { spawnWorker } from '../../support/process.ts'

const COUNT = 100_000

test('a backlog of 100,000 records gives 100,000 exported process spans, each the child of its send span', async () => {
  const topic = await createTopic({ partitions: 6 })
  const spans = { producer: new Map(), consumer: new Map() }
  let received = 0
  const collector = await startCollector({
    onSpans(batch) {
      for (const { kind, traceId, spanId, parentSpanId, attributes } of batch) {
        const place = `${attributes['messaging.destination.partition.id']}:${attributes['messaging.kafka.offset']}`
        spans[kind]?.set(place, traceId + (kind === 'producer' ? spanId : parentSpanId))
        if (kind === 'consumer') received++
      }
    },
  })
  // The queue has its default size. Only the time limits are lifted, since the collector shares a busy machine.
  const env = { ...collector.env, OTEL_EXPORTER_OTLP_TIMEOUT: '100000', OTEL_BSP_EXPORT_TIMEOUT: '100000' }
  for (const role of ['writer', 'reader']) {
    const worker = spawnWorker(new URL('round-trip.ts', import.meta.url), {
      args: [topic, COUNT, role],
      env,
    })
    expect(await worker.exited, worker.output()).toMatchObject({ code: 0 })
    expect(worker.stderr()).toBe('')
  }
  expect([spans.producer.size, spans.consumer.size, received]).toEqual([COUNT, COUNT, COUNT])
  expect([...spans.consumer].filter(([place, parent]) => spans.producer.get(place) !== parent)).toEqual([])
})
