import { getHeapStatistics } from 'node:v8'
import { getStringFromEnv, getStringListFromEnv } from '@opentelemetry/core'
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http'
import {
  envDetector,
  hostDetector,
  osDetector,
  type ResourceDetector,
  serviceInstanceIdDetector,
} from '@opentelemetry/resources'
import { ConsoleSpanExporter, type SpanExporter } from '@opentelemetry/sdk-trace'
import type { Logger } from '../common/logger.ts'
import { is } from '../common/options.ts'
import type { QueueLimits } from './span-queue.ts'

// As OpenTelemetry specifies, a wrong variable is reported and ignored: it must not keep a service from starting.
function ignore(variable: string, accepts: string, logger: Logger): void {
  logger.warn({ variable }, `Ignoring a value of ${variable}: it must be ${accepts}`)
}

/** A generous figure for a finished span with its attributes and a link. */
const SPAN_BYTES = 2048

export function queueLimits(logger: Logger): QueueLimits {
  const read = (variable: string, min: number, fallback: number) => {
    const value = Number(getStringFromEnv(variable) ?? fallback)
    const rule = is.integer(min)
    if (rule.test(value)) return value
    ignore(variable, rule.accepts, logger)
    return fallback
  }
  // Room for a whole backlog of 100,000 records, unless that could take over an eighth of the heap.
  const fitsHeap = Math.floor(getHeapStatistics().heap_size_limit / 8 / SPAN_BYTES)
  const maxSpans = read('OTEL_BSP_MAX_QUEUE_SIZE', 1, Math.min(131_072, fitsHeap))
  return {
    maxSpans,
    maxSpansWhileFailing: getStringFromEnv('OTEL_BSP_MAX_QUEUE_SIZE') ? maxSpans : Math.min(16_384, maxSpans),
    batchSpans: Math.min(read('OTEL_BSP_MAX_EXPORT_BATCH_SIZE', 1, 1024), maxSpans),
    delayMs: read('OTEL_BSP_SCHEDULE_DELAY', 0, 1000),
    exportTimeoutMs: read('OTEL_BSP_EXPORT_TIMEOUT', 1, 30_000),
  }
}

/** Each exporter reads its endpoint, headers, certificates, compression and timeout from the environment itself. */
async function otlpExporter(logger: Logger): Promise<SpanExporter> {
  const variable = ['OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'OTEL_EXPORTER_OTLP_PROTOCOL'].find(getStringFromEnv)
  const protocol = variable && getStringFromEnv(variable)?.trim()
  if (protocol === 'grpc') return new (await import('@opentelemetry/exporter-trace-otlp-grpc')).OTLPTraceExporter()
  if (protocol === 'http/protobuf') {
    return new (await import('@opentelemetry/exporter-trace-otlp-proto')).OTLPTraceExporter()
  }
  if (variable && protocol !== 'http/json') ignore(variable, 'http/json, http/protobuf or grpc', logger)
  return new OTLPTraceExporter()
}

export async function exporters(logger: Logger): Promise<SpanExporter[]> {
  const found: SpanExporter[] = []
  for (const name of new Set(getStringListFromEnv('OTEL_TRACES_EXPORTER') ?? ['otlp'])) {
    if (name === 'otlp') found.push(await otlpExporter(logger))
    else if (name === 'console') found.push(new ConsoleSpanExporter())
    else if (name !== 'none') ignore('OTEL_TRACES_EXPORTER', 'otlp, console or none', logger)
  }
  return found
}

/** The SDK's own process detector also reports the command line, which may hold credentials, and the user's name. */
const processDetector: ResourceDetector = {
  detect: () => ({
    attributes: {
      'process.pid': process.pid,
      'process.runtime.name': 'nodejs',
      'process.runtime.version': process.versions.node,
    },
  }),
}

export function resourceDetectors(): ResourceDetector[] {
  const wanted = getStringListFromEnv('OTEL_NODE_RESOURCE_DETECTORS') ?? ['all']
  // Later ones win, so the environment comes last.
  const known = {
    serviceinstance: serviceInstanceIdDetector,
    process: processDetector,
    host: hostDetector,
    os: osDetector,
    env: envDetector,
  }
  return Object.entries(known).flatMap(([name, detector]) =>
    wanted.includes('all') || wanted.includes(name) ? [detector] : [],
  )
}
