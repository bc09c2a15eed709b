import { consume, exported, payloads, sdk } from './consume.ts'
import { growth, idle, metrics } from './overheads.ts'
import { calls, latency, produce } from './produce.ts'
import type { SuiteAt } from './suite.ts'
import { concurrency, scaleOut } from './waiting.ts'

/** By the names that `--suites` and the markers in docs/performance.md use. */
export const SUITES: Record<string, SuiteAt> = {
  consume,
  produce,
  sdk,
  calls,
  latency,
  payloads,
  export: exported,
  growth,
  metrics,
  idle,
  concurrency,
  'scale-out': scaleOut,
}
