// Reads until it is stopped. Nothing here calls process.exit, so whatever leaks keeps it running.
import { once } from 'node:events'
import { pipeline } from 'node:stream/promises'
import { setImmediate as turn } from 'node:timers/promises'
import { commitBatchWithin, createConsumer, loadAndRun, mapTraced } from '../../../src/index.ts'
import { startTelemetry } from '../../../src/telemetry/index.ts'

const [mode, topic, groupId] = process.argv.slice(2)
const kafka = { brokers: process.env.KAFKA_BROKERS.split(',') }
const print = (line) => console.log(JSON.stringify(line))
const longPoll = { fetchMaxWaitMs: 600_000 }
const patient = { kafka, groupId, ...longPoll, shutdownTimeoutMs: 600_000 }

/** The fourth record is in hand when SIGTERM comes, and is finished on a line from the test. */
async function handle({ offset }) {
  if (offset !== 3) return
  process.on('SIGTERM', () => print({ signalled: true }))
  print({ holding: true })
  await once(process.stdin, 'data')
}

const telemetry = await startTelemetry({ serviceName: 'stopping' })
if (mode === 'handler' || mode === 'stream') {
  await using consumer = createConsumer({ ...patient, stopOn: ['SIGTERM'] })
  const subscription = consumer.subscribe({ topics: [topic] })
  if (mode === 'handler') await subscription.tracedConsumeChunk(handle)
  else await pipeline(subscription.records(), mapTraced('handle', handle), commitBatchWithin({ maxWaitMs: 600_000 }))
} else if (mode === 'stop() without close()') {
  const consumer = createConsumer({ ...patient, diagnostics: ({ type }) => type === 'commit' && consumer.stop() })
  await consumer.subscribe({ topics: [topic] }).consumeChunk(() => {})
} else if (mode === 'break without close()') {
  const drained = Promise.withResolvers()
  const consumer = createConsumer({ ...patient, diagnostics: ({ type }) => type === 'stop' && drained.resolve(type) })
  for await (const record of consumer.subscribe({ topics: [topic] }).records()) {
    await record.commit()
    if (record.offset === 9) break
  }
  await drained.promise
} else {
  const load = loadAndRun({ kafka, topics: [topic], ...longPoll })
  void load.ready.then(load.stop)
  await Array.fromAsync(load.records)
}
await telemetry.close()
await turn()
print({ ended: true, timers: process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length })
