import { printable } from '../../../src/common/text.ts'

export const count = (value: number) => Math.round(value).toLocaleString('en-US')

export function duration(ms: number): string {
  if (ms >= 999.5) return `${(ms / 1000).toFixed(1)} s`
  return `${ms.toFixed(ms < 9.95 ? 1 : 0)} ms`
}

/** Exactly `width` characters. It escapes first, because an escape is longer than what it stands for. */
export function fit(text: string, width: number): string {
  const characters = [...printable(text)]
  if (characters.length > width) return `${characters.slice(0, width - 1).join('')}…`
  return characters.join('') + ' '.repeat(width - characters.length)
}
