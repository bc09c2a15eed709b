import { checkCount } from '../../check.ts'
import type { Job, Outcome } from '../../job.ts'
import { subscribe } from '../clients/ours.ts'
import { startMeter } from '../meter.ts'
import { waitingHandler } from './waiting-handler.ts'

/** `atOnce` records of a partition at a time, in order per key. */
export async function wait(job: Job): Promise<Outcome> {
  const handler = waitingHandler(job.data.records, job.waitMs)
  const meter = await startMeter(job)
  const { consumer, subscription } = subscribe(job)
  const running = subscription.tracedConsumeChunk(handler.handle, { concurrency: job.atOnce })
  const rate = await handler.rate
  await Promise.all([consumer.close(), running])
  checkCount('records', handler.handled(), job.data.records)
  return { ...(await meter.stop()), rate }
}

/** The same waits, in `atOnce` plain loops. */
export async function waitAlone(job: Job): Promise<Outcome> {
  const handler = waitingHandler(job.data.records, job.waitMs)
  const meter = await startMeter(job)
  let left = job.data.records
  const loop = async () => {
    while (left-- > 0) await handler.handle()
  }
  await Promise.all(Array.from({ length: job.atOnce ?? 1 }, loop))
  checkCount('waits', handler.handled(), job.data.records)
  return { ...(await meter.stop()), rate: await handler.rate }
}
