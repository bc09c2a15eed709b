import type { Job, Outcome } from '../../job.ts'
import { loadClient } from '../clients/load.ts'
import { recordMaker, traceparent } from '../records.ts'

/** Partitions take turns, so that each gets the same share. */
export async function fill(job: Job): Promise<Outcome> {
  const { records, partitions, sampled } = job.data
  const sender = await (await loadClient(job)).sender()
  const make = recordMaker(job.topic, job.data)
  // Enough at once that a batch holds as many records however many partitions there are.
  const step = 1000 * partitions
  for (let from = 0; from < records; from += step) {
    const chunk = Array.from({ length: Math.min(step, records - from) }, (_, at) => {
      const { topic, key, value } = make(from + at)
      return {
        topic,
        key,
        value,
        partition: at % partitions,
        headers: { traceparent: traceparent(from + at, sampled) },
      }
    })
    await sender.many(chunk)
  }
  await sender.close()
  return { written: records }
}
