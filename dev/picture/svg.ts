import { duration } from '../../examples/jaeger/demo/format.ts'
import { layOut, type TraceRow } from '../../examples/jaeger/demo/trace.ts'
import { printable } from '../../src/common/text.ts'
import type { ReceivedSpan } from '../otlp.ts'

const WIDTH = 880
const ROW = 30
const TOP = 84
const LABELS = 118
const BARS = { left: 350, width: 460 }

// The card has its own background, so it is legible also where the page's theme is not the system's.
const THEMES = {
  light: { card: '#ffffff', line: '#d8dee4', text: '#1f2328', dim: '#656d76', hues: ['#0969da', '#8250df', '#1a7f37'] },
  dark: { card: '#0d1117', line: '#30363d', text: '#e6edf3', dim: '#9198a1', hues: ['#58a6ff', '#bc8cff', '#3fb950'] },
}

const style = ({ card, line, text, dim, hues }: typeof THEMES.light) =>
  `.card{fill:${card};stroke:${line}} .grid{stroke:${line}} .hop{stroke:${dim}} text{fill:${text}} .dim{fill:${dim}} ` +
  hues.map((hue, index) => `.s${index}{fill:${hue}}`).join(' ')

const xml = (text: string) => printable(text).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`)
const text = (x: number, y: number, content: string, more = '') =>
  `<text x="${x}" y="${y}"${more}>${xml(content)}</text>`
const xAt = (share: number) => Math.round(BARS.left + share * BARS.width)
const yAt = (index: number) => TOP + index * ROW + ROW / 2

function axis(totalMs: number, bottom: number): string[] {
  const magnitude = 10 ** Math.floor(Math.log10(totalMs / 6 || 1))
  const step = magnitude * ([1, 2, 5].find((factor) => totalMs / (factor * magnitude) <= 6) ?? 10)
  return Array.from({ length: Math.floor(totalMs / step) + 1 }, (_, tick) => {
    const x = xAt((tick * step) / (totalMs || 1))
    const label = text(
      x,
      TOP - 10,
      `${+(tick * step).toPrecision(3)} ms`,
      ' class="dim" font-size="11" text-anchor="middle"',
    )
    return `<path class="grid" d="M${x} ${TOP - 2}V${bottom}"/>${label}`
  })
}

/** One trace as a waterfall. A dashed line marks where a record crosses Kafka to another service. */
export function traceSvg(spans: ReceivedSpan[], title: string): string {
  const { rows, totalMs } = layOut(spans)
  const services = [...new Set(rows.map(({ span }) => span.service))]
  const height = TOP + rows.length * ROW + 18

  function draw({ span, depth, label, from, to }: TraceRow, index: number): string {
    const y = yAt(index)
    const hue = `s${services.indexOf(span.service) % THEMES.light.hues.length}`
    const parts = [
      text(LABELS + depth * 14, y + 5, label),
      `<rect class="${hue}" x="${xAt(from)}" y="${y - 8}" width="${Math.max(3, xAt(to) - xAt(from))}" height="16" rx="3"${span.kind === 'internal' ? ' opacity=".55"' : ''}/>`,
      text(xAt(to) + 8, y + 4, duration(span.endMs - span.startMs), ' class="dim" font-size="12"'),
    ]
    if (rows[index - 1]?.span.service !== span.service) {
      parts.unshift(`<path class="grid" d="M24 ${y - ROW / 2}H${WIDTH - 24}"/>`)
      parts.push(text(24, y + 5, span.service, ` class="${hue}" font-weight="600"`))
    }
    const parentIndex = rows.findIndex((row) => row.span.spanId === span.parentSpanId)
    const parent = rows[parentIndex]
    if (parent && parent.span.service !== span.service) {
      const path = `M${xAt(parent.from) + 2} ${yAt(parentIndex) + 8}V${y}H${xAt(from)}`
      parts.unshift(`<path class="hop" fill="none" stroke-dasharray="3 3" d="${path}"/>`)
    }
    return parts.join('')
  }

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-size="14" font-family="-apple-system, 'Segoe UI', Helvetica, Arial, sans-serif">`,
    `<title>${xml(title)}</title>`,
    `<style>\n${style(THEMES.light)}\n@media (prefers-color-scheme: dark) {\n${style(THEMES.dark)}\n}\n</style>`,
    `<rect class="card" x=".5" y=".5" width="${WIDTH - 1}" height="${height - 1}" rx="10"/>`,
    text(24, 38, title, ' font-size="17" font-weight="600"'),
    text(WIDTH - 24, 37, `trace ${spans[0]?.traceId}`, ' class="dim" font-size="12" text-anchor="end"'),
    `<path class="hop" stroke-dasharray="3 3" d="M24 ${TOP - 14}h21"/>`,
    text(52, TOP - 10, 'a record crossing Kafka', ' class="dim" font-size="11"'),
    ...axis(totalMs, height - 18),
    ...rows.map(draw),
    '</svg>\n',
  ].join('\n')
}
