import { setTimeout as sleep } from 'node:timers/promises'
import { checkCount } from '../../check.ts'
import type { Job, Outcome } from '../../job.ts'
import { loadClient } from '../clients/load.ts'
import { startMeter } from '../meter.ts'
import { traceparent, VALUE_BYTES } from '../records.ts'

/** One record a millisecond, sent whether or not earlier ones are acknowledged, to a consumer in this process. */
export async function latency(job: Job): Promise<Outcome> {
  const { topic, data } = job
  const client = await loadClient(job)
  const delays: number[] = []
  let written = 0
  let caughtUp = () => {}
  const close = await client.consume((value) => {
    if (delays.push(performance.now() - Number(value)) === written) caughtUp()
  })
  const sender = await client.sender()

  async function stream(count: number) {
    const first = written
    written += count
    const handled = new Promise<void>((resolve) => {
      caughtUp = resolve
    })
    const acknowledged: Promise<unknown>[] = []
    for (const startMs = performance.now(); acknowledged.length < count; await sleep(1)) {
      const due = Math.min(count, performance.now() - startMs)
      for (let index = acknowledged.length; index < due; index++) {
        const value = String(performance.now()).padEnd(VALUE_BYTES.text)
        const headers = { traceparent: traceparent(index, true) }
        acknowledged.push(sender.one({ topic, key: `key-${index % data.keys}`, value, headers }))
      }
    }
    await Promise.all([handled, ...acknowledged])
    return delays.slice(first).sort((a, b) => a - b)
  }

  // The first record waits for the join, and the next ones warm the code up.
  await stream(1)
  await stream(Math.ceil(data.records / 4))
  const meter = await startMeter(job)
  const sorted = await stream(data.records)
  const usage = await meter.stop()

  await Promise.all([sender.close(), close()])
  checkCount('records', delays.length, written)
  const percentile = (share: number) => sorted[Math.ceil(sorted.length * share) - 1]
  return { ...usage, p50Ms: percentile(0.5), p99Ms: percentile(0.99), written }
}
