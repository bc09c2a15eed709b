import { Counter, type Registry } from 'prom-client'
import { messageOf } from '../common/errors.ts'
import type { Logger } from '../common/logger.ts'
import type { ServedRegistry } from './options.ts'

/** Counts what became of spans, and warns once of each kind of loss. */
export interface SpanReport {
  exported(spans: number): void
  failed(spans: number, error: unknown): void
  overflowed(): void
  abandoned(spans: number): void
}

export function createSpanReport(registry: ServedRegistry, logger: Logger): SpanReport {
  // After a restart the counters are already there, and go on counting.
  const counter = (name: string, help: string) =>
    (registry.getSingleMetric(name) as Counter | undefined) ??
    new Counter({ name, help, registers: [registry as Registry] })
  const exported = counter('traced_kafka_spans_exported_total', 'Spans that the collector accepted.')
  const dropped = counter(
    'traced_kafka_spans_dropped_total',
    'Spans lost to a full queue, to a failed export, or at close.',
  )
  const failures = counter('traced_kafka_span_export_failures_total', 'Span exports that failed, retries included.')

  const warned = new Set<string>()
  const warnOnce = (fields: Record<string, unknown>, message: string) => {
    if (!warned.has(message)) logger.warn(fields, message)
    warned.add(message)
  }
  return {
    exported: (spans) => exported.inc(spans),
    failed(spans, error) {
      failures.inc()
      dropped.inc(spans)
      // A refusal by every address of a host is an AggregateError, which has a code but no message.
      const reason = messageOf(error) || (error as NodeJS.ErrnoException).code
      warnOnce(
        { spans, error: reason },
        'Spans could not be exported: check the collector and OTEL_EXPORTER_OTLP_ENDPOINT. Later failures are only counted',
      )
    },
    overflowed() {
      dropped.inc()
      warnOnce(
        {},
        'Spans are dropped because the collector does not keep up: sample with OTEL_TRACES_SAMPLER, or raise OTEL_BSP_MAX_QUEUE_SIZE. Later drops are only counted',
      )
    },
    abandoned(spans) {
      dropped.inc(spans)
      warnOnce(
        { spans },
        'Closed with spans not exported: check the collector and OTEL_EXPORTER_OTLP_ENDPOINT, or raise closeTimeoutMs',
      )
    },
  }
}
