import { readdirSync, writeSync } from 'node:fs'
import { queryObjects } from 'node:v8'
import { register } from 'prom-client'
import { TracedKafkaError } from '../../../src/index.ts'
import type { Report } from '../history.ts'

// Else a burst of lines fills the pipe, and `writeSync` throws EAGAIN.
process.stdout._handle.setBlocking(true)

/** Written before it returns, so that a SIGKILL loses no line about work that was done. */
export function report(event: Report, at = Date.now()): void {
  writeSync(1, `${JSON.stringify({ ...event, at })}\n`)
}

export function reportFailure(error): void {
  if (error instanceof TracedKafkaError) report({ type: 'failure', code: error.code, message: error.message })
  else report({ type: 'failure', message: error?.stack ?? String(error) })
}

function log(fields, message) {
  report({ type: 'log', message: `${message} ${JSON.stringify(fields)}` })
  if (message.includes('before all their work was committed')) report({ type: 'gaveUp' })
}

export const logger = { debug() {}, info() {}, warn: log, error: log }

export function reportPauses(): void {
  let since = Date.now()
  setInterval(() => {
    if (Date.now() - since > 1500) report({ type: 'pause', since })
    since = Date.now()
  }, 250).unref()
}

const Timeout = setTimeout(() => {}).constructor

export async function reportResources(ownedPartitions: number): Promise<void> {
  const lines = (await register.metrics()).split('\n').filter((line) => /^\w/.test(line))
  const perPartition = lines.filter((line) => /[{,]partition="/.test(line)).length
  const series = lines.length - perPartition + Math.ceil(perPartition / Math.max(1, ownedPartitions))
  // Unlike the list of active resources, this also finds timers that do not keep the process alive.
  const timers = queryObjects(Timeout, { format: 'count' })
  globalThis.gc()
  const heapKb = Math.round(process.memoryUsage().heapUsed / 1024)
  report({ type: 'sample', heapKb, sockets: readdirSync('/dev/fd').length, timers, series })
}
