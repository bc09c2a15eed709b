import { propagation, TraceFlags, trace } from '@opentelemetry/api'
import { getBooleanFromEnv } from '@opentelemetry/core'
import { NodeSDK } from '@opentelemetry/sdk-node'
import type { SpanProcessor } from '@opentelemetry/sdk-trace'
import { noop } from '../common/async.ts'
import { TracedKafkaError } from '../common/errors.ts'
import type { Logger } from '../common/logger.ts'
import { exporters, queueLimits, resourceDetectors } from './environment.ts'
import { SpanQueue } from './span-queue.ts'
import type { SpanReport } from './span-report.ts'

let queues: SpanQueue[] = []

/** Shared by every start, so that a tracer which was obtained before a restart still has its spans exported. */
const processor: SpanProcessor = {
  onStart: noop,
  onEnd(span) {
    if (span.spanContext().traceFlags & TraceFlags.SAMPLED) for (const queue of queues) queue.add(span)
  },
  forceFlush: async () => {},
  shutdown: async () => {},
}

/** What is registered with the API. Every 1.x copy of it shares this object; it has no getter of its own. */
function registered(): Record<string, unknown> {
  return { ...Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')) }
}

/** Registers the OpenTelemetry SDK, and returns the function that flushes and removes it. */
export async function startTracing(
  serviceName: string | undefined,
  report: SpanReport,
  logger: Logger,
): Promise<(timeoutMs: number) => Promise<void>> {
  if (getBooleanFromEnv('OTEL_SDK_DISABLED')) return async () => {}
  const targets = await exporters(logger)
  const before = registered()
  if (before.trace && targets.length > 0) {
    throw new TracedKafkaError(
      'TELEMETRY_FAILED',
      'startTelemetry: another OpenTelemetry SDK is already registered, so this one would get no spans. ' +
        'Clients use that SDK as it is; to serve metrics beside it, pass "tracing: false".',
    )
  }
  const limits = queueLimits(logger)
  new NodeSDK({
    serviceName,
    resourceDetectors: resourceDetectors(),
    spanProcessors: targets.length > 0 ? [processor] : [],
    // Left out, these two would export metrics and logs over OTLP as well.
    metricReaders: [],
    logRecordProcessors: [],
    ...(before.propagation !== undefined && { textMapPropagator: null }),
  }).start()
  queues = targets.map((exporter) => new SpanQueue(exporter, limits, report))
  const ours = registered()

  return async (timeoutMs) => {
    await Promise.all(queues.map((queue) => queue.close(timeoutMs)))
    queues = []
    // The context manager stays: work that is still running keeps its context, and so does an export's last retry.
    for (const [name, api] of Object.entries({ trace, propagation })) {
      if (!before[name] && ours[name] === registered()[name]) api.disable()
    }
  }
}
