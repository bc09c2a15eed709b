// The SDK is registered after the library was imported, as it is in many applications.
import { context, propagation, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import { TracerProvider } from '@opentelemetry/sdk-trace'
import { roundTrip } from './round-trip.mjs'

const spans = {}
function onEnd(span) {
  spans[span.name] = { spanId: span.spanContext().spanId, parentId: span.parentSpanContext?.spanId }
}
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }))
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable())
propagation.setGlobalPropagator(new W3CTraceContextPropagator())

const { activeSpanId } = await trace
  .getTracer('app')
  .startActiveSpan('request', (span) => roundTrip(process.argv[2]).finally(() => span.end()))
console.log(JSON.stringify({ spans, activeSpanId }))
