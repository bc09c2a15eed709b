import { onTestFinished } from 'vitest'
import { type CollectorOptions, startCollector as start } from '../../dev/collector.ts'

/** An OTLP receiver that closes when the test ends. */
export async function startCollector(options?: CollectorOptions) {
  const collector = await start(options)
  onTestFinished(collector.close)
  return collector
}
