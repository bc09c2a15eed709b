import type { ReceivedSpan } from '../../../dev/otlp.ts'

export interface TraceRow {
  span: ReceivedSpan
  depth: number
  label: string
  /** Where it starts and ends, from 0 to 1 of the whole trace. */
  from: number
  to: number
}

/** Whether every span's parent is there. Services export on their own clocks, so a trace arrives in parts. */
export function isWhole(spans: ReceivedSpan[]): boolean {
  const ids = new Set(spans.map(({ spanId }) => spanId))
  return spans.every(({ parentSpanId }) => parentSpanId === undefined || ids.has(parentSpanId))
}

/** One trace's spans, each parent before its children, and those in the order that they began. */
export function layOut(spans: ReceivedSpan[]): { rows: TraceRow[]; totalMs: number } {
  const startMs = Math.min(...spans.map((span) => span.startMs))
  const totalMs = Math.max(...spans.map((span) => span.endMs)) - startMs
  const at = (ms: number) => (ms - startMs) / (totalMs || 1)
  const ids = new Set(spans.map(({ spanId }) => spanId))
  const children = Map.groupBy(
    spans.toSorted((a, b) => a.startMs - b.startMs),
    ({ parentSpanId = '' }) => (ids.has(parentSpanId) ? parentSpanId : ''),
  )
  const below = (parent: string, depth: number): TraceRow[] =>
    (children.get(parent) ?? []).flatMap((span) => {
      const attempt = span.attributes['traced_kafka.attempt']
      const label = attempt ? `${span.name} (try ${attempt})` : span.name
      return [{ span, depth, label, from: at(span.startMs), to: at(span.endMs) }, ...below(span.spanId, depth + 1)]
    })
  return { rows: below('', 0), totalMs }
}
