import { until } from '../support/wait.ts'

/** A trace from Jaeger's API, in the order that its spans began, once it has at least `count` of them. */
export function traceFrom(jaeger, traceId, count = 1) {
  return until(async () => {
    const [trace] = (await (await fetch(`${jaeger.url}/api/traces/${traceId}`)).json()).data ?? []
    if (!trace || trace.spans.length < count) return undefined
    return trace.spans
      .toSorted((a, b) => a.startTime - b.startTime)
      .map((span) => ({
        id: span.spanID,
        service: trace.processes[span.processID].serviceName,
        name: span.operationName,
        // A parent that is also linked comes back as FOLLOWS_FROM, so the type tells nothing.
        parent: span.references.find(({ traceID }) => traceID === traceId)?.spanID,
        tags: Object.fromEntries(span.tags.map(({ key, value }) => [key, value])),
      }))
  }, `${count} spans of trace ${traceId} in Jaeger`)
}

/** One line per span, indented under its parent, without the demo's prefix. A failed span is marked. */
export function outline(spans, parent = undefined, depth = 0) {
  return spans
    .filter((span) => span.parent === parent)
    .flatMap(({ id, service, name, tags }) => [
      `${'  '.repeat(depth)}${service}: ${name.replace(/demo-\w+\./, '')}${tags.error ? ' ✗' : ''}`,
      ...outline(spans, id, depth + 1),
    ])
}
