import { Registry, register } from 'prom-client'
import { messageOf, TracedKafkaError } from '../common/errors.ts'
import { checkHealthSources, type HealthSource } from '../common/health.ts'
import { createLogger } from '../common/logger.ts'
import { checkTelemetryOptions, type TelemetryOptions } from './options.ts'
import { startServer, type TelemetryServer } from './server.ts'
import { createSpanReport } from './span-report.ts'
import { startTracing } from './tracing.ts'

export interface Telemetry extends AsyncDisposable {
  /** Where `/metrics` is served, if `metricsPort` was given. `/livez` and `/readyz` are beside it. */
  readonly metricsUrl: string | undefined
  /** The port that the server got. */
  readonly metricsPort: number | undefined
  /**
   * Makes `/livez` and `/readyz` answer for the watched sources alone; while there is none, they cover every open
   * consumer of the process. Returns the function that stops watching this one.
   */
  watch(source: HealthSource): () => void
  /** Exports the last spans and stops the server. Close clients first. Never rejects. */
  close(): Promise<void>
}

const CONTENT_TYPES = { openmetrics: Registry.OPENMETRICS_CONTENT_TYPE, prometheus: Registry.PROMETHEUS_CONTENT_TYPE }

let running = false

/**
 * Exports spans over OTLP, as the `OTEL_*` variables say (by default as JSON, to `http://localhost:4318`), and serves
 * metrics and health probes. A process has one at a time.
 */
export async function startTelemetry(options: TelemetryOptions = {}): Promise<Telemetry> {
  checkTelemetryOptions(options)
  if (running) {
    throw new TracedKafkaError(
      'INVALID_USE',
      'startTelemetry: telemetry is already running in this process. Share the first one, or await its close().',
    )
  }
  running = true

  const { serviceName, metricsPort: port, metricsHost: host = '127.0.0.1', closeTimeoutMs = 4000 } = options
  const { registry = register, metricsFormat = options.registry ? undefined : 'openmetrics' } = options
  const logger = createLogger(options.logger)
  const watched = new Set<HealthSource>()
  let server: TelemetryServer | undefined
  let stopTracing: ((timeoutMs: number) => Promise<void>) | undefined

  let closing: Promise<void> | undefined
  async function shutDown() {
    await stopTracing?.(closeTimeoutMs)
    await server?.close()
    running = false
  }
  const close = () => {
    closing ??= shutDown()
    return closing
  }

  try {
    if (port !== undefined) server = await startServer({ host, port, registry, watched, logger })
    if (options.tracing !== false) {
      stopTracing = await startTracing(serviceName, createSpanReport(registry, logger), logger)
    }
  } catch (cause) {
    await close()
    if (cause instanceof TracedKafkaError) throw cause
    const message = `startTelemetry: tracing did not start (${messageOf(cause)}). Check the OTEL_* variables.`
    throw new TracedKafkaError('TELEMETRY_FAILED', message, { cause })
  }
  if (metricsFormat) registry.setContentType(CONTENT_TYPES[metricsFormat] as never)
  if (server) announce(server.metricsUrl, host, options)

  return {
    metricsUrl: server?.metricsUrl,
    metricsPort: server?.port,
    watch(source) {
      checkHealthSources('watch', [source])
      watched.add(source)
      return () => void watched.delete(source)
    },
    close,
    [Symbol.asyncDispose]: close,
  }
}

/** The default logger drops `info`, but an open port should never be a surprise. */
function announce(url: string, host: string, { logger }: TelemetryOptions): void {
  const msg = `Serving metrics at ${url}, with /livez and /readyz`
  if (logger) createLogger(logger).info({ url, host }, msg)
  else console.error(JSON.stringify({ level: 'info', time: Date.now(), name: 'traced-kafka', url, host, msg }))
}
