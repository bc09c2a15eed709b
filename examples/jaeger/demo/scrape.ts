const SERIES = /^(\w+)(?:\{(?:[^"}]|"(?:[^"\\]|\\.)*")*\})? (\S+)/

/** Each metric of a scrape's text, summed over its labels. */
export function totals(text: string): Map<string, number> {
  const sums = new Map<string, number>()
  for (const line of text.split('\n')) {
    const [, name, value] = SERIES.exec(line) ?? []
    if (name) sums.set(name, (sums.get(name) ?? 0) + Number(value))
  }
  return sums
}

export async function scrape(port: number): Promise<Map<string, number>> {
  const response = await fetch(`http://127.0.0.1:${port}/metrics`, { signal: AbortSignal.timeout(10_000) })
  return totals(await response.text())
}
