import { count } from './format.ts'
import type { Line, Style } from './terminal.ts'

export interface Chart {
  title: string
  unit: string
  colour: Style
  /** The least that the full height stands for, so that noise looks like noise. */
  floor: number
}

/** The columns that stand beside the values. */
export const CHART_MARGIN = 25

const BLOCKS = ' ▁▂▃▄▅▆▇█'
const HEIGHT = 3

export const latest = (values: (number | undefined)[]) => {
  const value = values.at(-1)
  return value === undefined ? '–' : count(value)
}

/** A bar for each value. Zero keeps a sliver, to tell it from no data. */
export function chart({ title, unit, colour, floor }: Chart, values: (number | undefined)[]): Line[] {
  const top = Math.max(floor, ...values.map((value) => value ?? 0))
  const eighths = values.map((value) => (value === undefined ? 0 : Math.max(1, Math.round((value / top) * HEIGHT * 8))))
  const labels: [Style, string][] = [
    ['bold', title],
    [colour, `${latest(values)} ${unit}`],
  ]
  return Array.from({ length: HEIGHT }, (_, row): Line => {
    const [style, label] = labels[row] ?? ['dim', '']
    const scale = row === 0 ? `${count(top)} ┤` : row === HEIGHT - 1 ? '0 ┤' : '│'
    const bars = eighths.map((height) => BLOCKS.charAt(Math.max(0, Math.min(8, height - (HEIGHT - 1 - row) * 8))))
    return [
      [style, `  ${label.padEnd(14)}`],
      ['dim', scale.padStart(8)],
      [colour, bars.join('')],
    ]
  })
}
