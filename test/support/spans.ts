import { context, propagation, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core'
import { TracerProvider } from '@opentelemetry/sdk-trace'
import { onTestFinished } from 'vitest'

function unregister() {
  trace.disable()
  context.disable()
  propagation.disable()
}

/**
 * Registers a tracer provider that keeps its spans in memory, a context manager, and the W3C trace context and baggage
 * propagators, until the calling test ends. Call it in a test or in `beforeEach`.
 * Options: `sampler`, `propagator`, and `processors` that run after the recording one.
 */
export function recordSpans({ sampler = undefined, propagator = undefined, processors = [] } = {}) {
  const ended = []
  const open = new Set()
  const recorder = {
    onStart: (span) => open.add(span),
    onEnd(span) {
      open.delete(span)
      ended.push(span)
    },
    async forceFlush() {},
    async shutdown() {},
  }
  const provider = new TracerProvider({ ...(sampler ? { sampler } : {}), spanProcessors: [recorder, ...processors] })
  unregister()
  trace.setGlobalTracerProvider(provider)
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
  propagation.setGlobalPropagator(
    propagator ??
      new CompositePropagator({ propagators: [new W3CTraceContextPropagator(), new W3CBaggagePropagator()] }),
  )
  onTestFinished(unregister)

  const tracer = provider.getTracer('test')
  return {
    provider,
    tracer,
    /** In the order of their ends. */
    ended,
    /** Started, and not yet ended. */
    open,
    named: (name) => ended.filter((span) => span.name === name),
    /** Runs `fn(span)` inside a new span, which ends when `fn` has settled. */
    within: (name, fn) =>
      tracer.startActiveSpan(name, async (span) => {
        try {
          return await fn(span)
        } finally {
          span.end()
        }
      }),
  }
}

export const traceIdOf = (span) => span.spanContext().traceId
export const spanIdOf = (span) => span.spanContext().spanId
export const parentIdOf = (span) => span.parentSpanContext?.spanId
export const linkedIdsOf = (span) => span.links.map((link) => link.context.spanId)
export const traceparentOf = (span) => `00-${traceIdOf(span)}-${spanIdOf(span)}-01`
