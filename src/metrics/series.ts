import { isValidSpanId, isValidTraceId } from '@opentelemetry/api'
import type { Labels } from './labels.ts'

/** One line of a scrape, in the shape that prom-client's own metrics give from `get()`. */
export interface Sample {
  metricName?: string
  labels: Labels
  value: number
  exemplar?: { labelSet: Labels; value: number; timestamp: number }
}

export interface SpanIds {
  readonly traceId: string
  readonly spanId: string
}

export class Counter {
  value = 0

  add(amount: number): void {
    if (amount > 0) this.value += amount
  }

  reset(): void {
    this.value = 0
  }

  samples(_name: string, labels: Labels): Sample[] {
    return [{ labels: { ...labels }, value: this.value }]
  }
}

/** Observed once per record, so `observe` allocates nothing and reads no clock. */
export class Histogram {
  readonly #bounds: Float64Array
  /** One count per bound, then that of +Inf, then the sum. */
  readonly #totals: Float64Array
  readonly #spans: (SpanIds | undefined)[]
  readonly #spanValues: Float64Array
  readonly #exemplars: Sample['exemplar'][] = []

  constructor(bounds: readonly number[]) {
    this.#bounds = Float64Array.from(bounds)
    this.#totals = new Float64Array(bounds.length + 2)
    this.#spans = new Array(bounds.length + 1).fill(undefined)
    this.#spanValues = new Float64Array(bounds.length + 1)
  }

  observe(observed: number, span?: SpanIds): void {
    // A clock that is ahead gives a negative age, and one NaN would spoil the sum for ever.
    const value = observed > 0 && observed < Infinity ? observed : 0
    const bounds = this.#bounds
    const totals = this.#totals
    let bucket = 0
    while (bucket < bounds.length && value > (bounds[bucket] as number)) bucket++
    totals[bucket] = (totals[bucket] as number) + 1
    totals[bounds.length + 1] = (totals[bounds.length + 1] as number) + value
    if (span === undefined) return
    this.#spans[bucket] = span
    this.#spanValues[bucket] = value
  }

  reset(): void {
    this.#totals.fill(0)
    this.#spans.fill(undefined)
    this.#exemplars.length = 0
  }

  samples(name: string, labels: Labels): Sample[] {
    let count = 0
    const buckets = [...this.#bounds, '+Inf'].map((bound, bucket) => {
      count += this.#totals[bucket] ?? 0
      const exemplar = this.#exemplar(bucket)
      return { metricName: `${name}_bucket`, labels: { ...labels, le: String(bound) }, value: count, exemplar }
    })
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels: { ...labels }, value: this.#totals.at(-1) ?? 0 },
      { metricName: `${name}_count`, labels: { ...labels }, value: count },
    ]
  }

  /** Dated by the first scrape that sees it. The date then stays, or Prometheus would store it again each time. */
  #exemplar(bucket: number): Sample['exemplar'] {
    const span = this.#spans[bucket]
    this.#spans[bucket] = undefined
    // Prometheus refuses a whole scrape for one exemplar that is too long.
    if (span && isValidTraceId(span.traceId) && isValidSpanId(span.spanId)) {
      const labelSet = { trace_id: span.traceId, span_id: span.spanId }
      this.#exemplars[bucket] = { labelSet, value: this.#spanValues[bucket] ?? 0, timestamp: Date.now() / 1000 }
    }
    return this.#exemplars[bucket]
  }
}
