import type { Job } from '../../job.ts'
import type { FinishTracing } from '../tracing.ts'
import type { Client } from './client.ts'

const MODULES = {
  ours: () => import('./ours.ts'),
  kafkajs: () => import('./kafkajs.ts'),
  platformatic: () => import('./platformatic.ts'),
}

/** Loads only what the job uses, so that no case pays memory for another's modules. */
export async function loadClient(job: Job): Promise<Client & { finishTracing?: FinishTracing }> {
  const finishTracing = job.tracing === 'off' ? undefined : await (await import('../tracing.ts')).startTracing(job)
  const { createClient } = await MODULES[job.client]()
  return { ...(await createClient(job)), finishTracing }
}
