import { context, propagation, trace } from '@opentelemetry/api'
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks'
import { CompositePropagator, W3CBaggagePropagator, W3CTraceContextPropagator } from '@opentelemetry/core'
import { type ReadableSpan, TracerProvider } from '@opentelemetry/sdk-trace'
import { noop } from '../common/async.ts'
import { TracedKafkaError } from '../common/errors.ts'

const recordings = new Set<ReadableSpan[]>()
/** One for all kits: a tracer that the application took at import stays tied to the first provider it met. */
let provider: TracerProvider | undefined
let unregister = noop

/** Returns false if the application has a tracer provider of its own. */
function register(): boolean {
  const onEnd = (span: ReadableSpan) => {
    for (const spans of recordings) spans.push(span)
  }
  provider ??= new TracerProvider({
    spanProcessors: [{ onStart: noop, onEnd, forceFlush: async () => {}, shutdown: async () => {} }],
  })
  if (!trace.setGlobalTracerProvider(provider)) return false
  const propagators = [new W3CTraceContextPropagator(), new W3CBaggagePropagator()]
  const hasContext = context.setGlobalContextManager(new AsyncLocalStorageContextManager())
  const hasPropagator = propagation.setGlobalPropagator(new CompositePropagator({ propagators }))
  unregister = () => {
    trace.disable()
    if (hasContext) context.disable()
    if (hasPropagator) propagation.disable()
  }
  return true
}

/** Keeps the spans that end while it is open. OpenTelemetry's globals are ours for as long as any recorder is. */
export class SpanRecorder {
  readonly #spans: ReadableSpan[] = []
  readonly #whyNot: string | undefined

  constructor(enabled: boolean) {
    if (!enabled) this.#whyNot = 'the kit was made with "spans: false"'
    else if (recordings.size > 0 || register()) recordings.add(this.#spans)
    else
      this.#whyNot = 'another OpenTelemetry SDK was registered first, and gets the spans. Read them from its exporter'
  }

  get spans(): readonly ReadableSpan[] {
    if (this.#whyNot) throw new TracedKafkaError('INVALID_USE', `No spans were recorded: ${this.#whyNot}.`)
    return this.#spans
  }

  close(): void {
    if (recordings.delete(this.#spans) && recordings.size === 0) unregister()
  }
}
