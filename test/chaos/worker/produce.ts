import { setTimeout as sleep } from 'node:timers/promises'
import { trace } from '@opentelemetry/api'
import { createProducer } from '../../../src/index.ts'
import { report, reportFailure } from './report.ts'
import { type ProducerRole, TIMEOUTS } from './settings.ts'

const KEYS = 40
const ON_PURPOSE = new Error('Aborted on purpose')

/** Sends numbered records, each in a trace of its own, until the process is told to stop. */
export async function produce(worker, { topic, everyMs, transactionalId, compression }: ProducerRole) {
  const { random, commands, stopping } = worker
  const producer = createProducer({
    ...worker.common,
    ...(transactionalId && { transactionalId, transactionTimeoutMs: TIMEOUTS.transaction }),
    compression,
    metadataMaxAgeMs: 2000,
  })
  const nextIds = (count: number) => Array.from({ length: count }, () => `${worker.name}.${worker.sent++}`)

  function send(through, id: string, timestamp?: number) {
    return trace.getTracer('chaos').startActiveSpan('order', { root: true }, (span) => {
      // Few keys, so that they repeat. But those alone leave some partitions empty.
      const key = `k${random.between(1, random.between(1, 5) === 1 ? 1000 : KEYS)}`
      report({ type: 'send', id, key, traceId: span.spanContext().traceId })
      return through.produce({ topic, key, value: id, timestamp }).finally(() => span.end())
    })
  }

  function sendPlain({ count, timestamp }: { count: number; timestamp?: number }) {
    for (const id of nextIds(count)) {
      send(producer, id, timestamp).then(
        ({ partition, offset }) => report({ type: 'ack', id, partition, offset }),
        (error) => {
          report({ type: 'refusal', id, mayBeStored: error.mayBeStored === true })
          reportFailure(error)
        },
      )
    }
  }

  async function sendTransaction(count: number) {
    const ids = nextIds(count)
    try {
      const places = await producer.transaction(async (tx) => {
        const places = await Promise.all(ids.map((id) => send(tx, id)))
        // Only now, so that the aborted records are in the log for consumers to pass over.
        if (random.between(1, 4) === 1) throw ON_PURPOSE
        return places
      })
      for (const [index, { partition, offset }] of places.entries())
        report({ type: 'ack', id: ids[index], partition, offset })
    } catch (error) {
      for (const id of ids) report({ type: 'refusal', id, mayBeStored: error.mayBeStored === true })
      if (error === ON_PURPOSE) return
      if (!error.retriable) throw error
      reportFailure(error)
    }
  }

  commands.on('send', sendPlain)
  try {
    for (; !stopping.aborted; await sleep(everyMs ?? 100)) {
      if (transactionalId) await sendTransaction(random.between(1, 4))
      else if (everyMs) sendPlain({ count: random.between(1, 5) })
    }
  } finally {
    commands.off('send', sendPlain)
    await producer.close()
  }
}
