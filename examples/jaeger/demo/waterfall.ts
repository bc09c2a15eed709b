import type { ReceivedSpan } from '../../../dev/otlp.ts'
import { duration, fit } from './format.ts'
import type { Line, Style } from './terminal.ts'
import { layOut, type TraceRow } from './trace.ts'

const COLOURS: Style[] = ['cyan', 'magenta', 'green', 'yellow', 'blue']
const SERVICE = 8
const TIME = 7

/** Draws one trace in at most `width` columns. */
export function waterfall(spans: ReceivedSpan[], width: number): Line[] {
  const { rows, totalMs } = layOut(spans)
  const services = [...new Set(rows.map(({ span }) => span.service))]
  const indented = ({ depth, label }: TraceRow) => ' '.repeat(depth * (width < 100 ? 1 : 2)) + label
  const labelWidth = Math.min(Math.max(...rows.map((row) => indented(row).length)), Math.floor(width * 0.45))
  const left = 2 + SERVICE + 2 + labelWidth + 1 + TIME + 3
  const cells = width - left - 1

  const lines = rows.map((row): Line => {
    const { service, status, startMs, endMs } = row.span
    const colour = COLOURS[services.indexOf(service) % COLOURS.length] ?? 'cyan'
    const first = Math.min(Math.round(row.from * cells), cells - 1)
    const length = Math.max(1, Math.round(row.to * cells) - first)
    return [
      [colour, `  ${fit(service, SERVICE)}  `],
      `${fit(indented(row), labelWidth)} `,
      ['dim', duration(endMs - startMs).padStart(TIME)],
      ['red', status === 'error' ? ' ✗ ' : '   '],
      ['dim', '·'.repeat(first)],
      [status === 'error' ? 'red' : colour, '▇'.repeat(length)],
      ['dim', '·'.repeat(cells - first - length)],
    ]
  })
  const errors = new Set(rows.flatMap(({ span }) => (span.status === 'error' && span.statusMessage) || []))
  const heading = fit(`  trace ${spans[0]?.traceId}`, left - 1)
  return [
    [['dim', `${heading} 0${duration(totalMs).padStart(cells - 1)}`]],
    ...lines,
    ...[...errors].map((message): Line => [['red', `  ✗ ${fit(message, width - 5).trimEnd()}`]]),
  ]
}
