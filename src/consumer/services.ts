import type { ConsumerMetrics } from '../metrics/consumer-metrics.ts'
import type { ConsumerSpans } from '../tracing/consumer-spans.ts'
import type { DeadLetterWriter } from './dead-letters/writer.ts'
import type { Pacer } from './delivery/pacer.ts'
import type { StallWatch } from './delivery/stall-watch.ts'
import type { EventSpans } from './event-spans.ts'
import type { Limiter } from './handlers/limiter.ts'
import type { Env } from './runloop/env.ts'
import type { Runloop } from './runloop/runloop.ts'

/** What all subscriptions of one consumer share. */
export interface Services {
  readonly env: Env
  readonly runloop: Runloop
  readonly spans: ConsumerSpans
  readonly eventSpans: EventSpans
  readonly metrics: ConsumerMetrics
  readonly pacer: Pacer
  readonly limiter: Limiter
  readonly stalls: StallWatch
  readonly deadLetters: DeadLetterWriter
}
