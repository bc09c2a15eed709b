import { context, propagation, SpanKind, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  BatchSpanProcessor,
  ParentBasedSampler,
  type Sampler,
  type SpanProcessor,
  TracerProvider,
} from '@opentelemetry/sdk-trace'
import { checkCount } from '../check.ts'
import type { Job } from '../job.ts'

/** Flushes, and checks that there was a span for each of so many records. */
export type FinishTracing = (records: number) => Promise<void>

function register(sampler: Sampler, processor: SpanProcessor): void {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
  propagation.setGlobalPropagator(new W3CTraceContextPropagator())
  trace.setGlobalTracerProvider(new TracerProvider({ sampler, spanProcessors: [processor] }))
}

function countSpans(sampled: boolean): FinishTracing {
  const sampler = new ParentBasedSampler({ root: sampled ? new AlwaysOnSampler() : new AlwaysOffSampler() })
  let started = 0
  let ended = 0
  const counting: Sampler = {
    shouldSample(parent, traceId, name, kind, attributes, links) {
      if (kind === SpanKind.PRODUCER || kind === SpanKind.CONSUMER) started++
      return sampler.shouldSample(parent, traceId, name, kind, attributes, links)
    },
  }
  register(counting, {
    onStart() {},
    onEnd({ kind, parentSpanContext, links }) {
      // A consumer's span counts only if it found the producer's.
      const joined = kind === SpanKind.CONSUMER && (parentSpanContext?.isRemote || links.length > 0)
      if (joined || kind === SpanKind.PRODUCER) ended++
    },
    forceFlush: async () => {},
    shutdown: async () => {},
  })
  return async (records) => {
    checkCount('sampling decisions', started, records)
    checkCount('recorded spans', ended, sampled ? records : 0)
  }
}

/** The harness counts what arrives. */
async function exportSpans({ client, data }: Job): Promise<FinishTracing> {
  if (client === 'ours') {
    const { startTelemetry } = await import('traced-kafka/telemetry')
    return (await startTelemetry({ serviceName: 'bench', closeTimeoutMs: 60_000 })).close
  }
  // With the SDK's default limits, a peer would save time by dropping most of its spans.
  const { OTLPTraceExporter } = await import('@opentelemetry/exporter-trace-otlp-http')
  const exporter = new OTLPTraceExporter({ concurrencyLimit: Infinity, timeoutMillis: 60_000 })
  const limits = { maxQueueSize: 2 * data.records + 1024, maxExportBatchSize: 1024, exportTimeoutMillis: 60_000 }
  const processor = new BatchSpanProcessor({ exporter, ...limits })
  register(new ParentBasedSampler({ root: new AlwaysOnSampler() }), processor)
  return () => processor.shutdown()
}

export async function startTracing(job: Job): Promise<FinishTracing> {
  return job.tracing === 'exported' ? exportSpans(job) : countSpans(job.tracing === 'sampled')
}
