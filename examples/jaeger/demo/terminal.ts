import { styleText } from 'node:util'
import { printable } from '../../../src/common/text.ts'

export type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan' | 'magenta' | 'blue'

/** Text, or pieces of text with their styles. Only `Terminal` turns it into escape codes, so no text can hold any. */
export type Line = string | (string | [Style, string])[]

interface Output {
  isTTY?: boolean
  columns?: number
  rows?: number
  write(text: string): unknown
}

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏'

/** Lines that stay, above a live part that is redrawn. Without a terminal, only the former. */
export class Terminal {
  readonly animated: boolean
  readonly #coloured: boolean
  readonly #output: Output
  #live: Line[] = []
  #drawn = 0
  #closed = false

  constructor(output: Output, env = process.env) {
    this.#output = output
    this.animated = output.isTTY === true && env.TERM !== 'dumb'
    this.#coloured = this.animated && !env.NO_COLOR
  }

  get width(): number {
    return Math.max(60, Math.min(this.#output.columns || 80, 120))
  }

  print(lines: Line[]): void {
    if (this.#closed) return
    const kept = lines.map((line) => `${this.#render(line)}\n`).join('')
    if (!this.animated) return void this.#output.write(kept)
    // Moving up finds the start again only if the live part neither wraps nor scrolls off the top.
    const live = this.#live.slice(1 - (this.#output.rows || 24)).map((line) => `${this.#render(line)}\n`)
    const erase = this.#drawn > 0 ? `\r\x1b[${this.#drawn}A\x1b[J` : ''
    this.#output.write(`${erase}${kept}${live.length > 0 ? `\x1b[?7l${live.join('')}\x1b[?7h` : ''}`)
    this.#drawn = live.length
  }

  show(lines: Line[]): void {
    this.#live = lines
    if (this.animated) this.print([])
  }

  heading(text: string): void {
    this.print(['', [['bold', text]]])
  }

  /** Shows `title` until `work` ends. `say` replaces it; `count` adds a detail that is not worth a line in a log. */
  async step<T>(title: string, work: (progress: Progress) => Promise<T>): Promise<T> {
    const startedAt = performance.now()
    const elapsed = () => `${((performance.now() - startedAt) / 1000).toFixed(1)} s`
    let [message, detail, frame] = [title, '', 0]
    const spin = () =>
      this.show([[['cyan', SPINNER.charAt(frame++ % 10)], ` ${message} `, ['dim', detail || elapsed()]]])
    const remind = () => this.print([`… ${message} (${detail || elapsed()})`])
    const timer = this.animated ? setInterval(spin, 80) : setInterval(remind, 10_000)
    const say = (text: string) => {
      message = text
      if (!this.animated) this.print([`… ${text}`])
    }
    const count = (text: string) => {
      detail = text
    }
    try {
      const result = await work({ say, count })
      this.print([[['green', '✓'], ` ${title} `, ['dim', `(${elapsed()})`]]])
      return result
    } finally {
      clearInterval(timer)
      this.show([])
    }
  }

  fail(error: unknown): void {
    this.show([])
    const message = error instanceof Error ? error.message : String(error)
    console.error(`✗ ${message.split('\n').map(printable).join('\n')}`)
  }

  /** Work that was interrupted goes on for a moment, and must not draw any more. */
  close(): void {
    this.show([])
    this.#closed = true
  }

  #render(line: Line): string {
    const pieces = (typeof line === 'string' ? [line] : line).map((piece) => {
      if (typeof piece === 'string') return printable(piece)
      const text = printable(piece[1])
      return this.#coloured ? styleText(piece[0], text, { validateStream: false }) : text
    })
    return pieces.join('').trimEnd()
  }
}

export interface Progress {
  say(message: string): void
  count(detail: string): void
}
