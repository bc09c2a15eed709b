interface Scrapable {
  metrics(): Promise<string>
}

type Labels = Record<string, string | number | undefined>

export interface Series {
  name: string
  labels: Record<string, string>
  value: number
  exemplar?: { labels: Record<string, string>; value: number; timestamp: number }
}

const LABELS = String.raw`\{((?:\w+="(?:[^"\\]|\\.)*",?)*)\}`
const LINE = new RegExp(String.raw`^([\w:]+)(?:${LABELS})? (\S+)(?: # ${LABELS} (\S+) (\S+))?$`, 's')

const toNumber = (text = '') => Number(text.replace('Inf', 'Infinity'))

function parseLabels(text = '') {
  const pairs = [...text.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/gs)]
  const unescaped = (value = '') => value.replace(/\\(.)/g, (_, next) => (next === 'n' ? '\n' : next))
  return Object.fromEntries(pairs.map(([, name, value]) => [name, unescaped(value)]))
}

/** Every series in a scrape's text, of either format. Throws for a line that is not one. */
export function parseScrape(text: string): Series[] {
  const lines = text.split('\n').filter((line) => line !== '' && !line.startsWith('#'))
  return lines.map((line) => {
    const [, name, labels, value, exemplarLabels, exemplarValue, timestamp] = LINE.exec(line) ?? []
    if (!name) throw new Error(`Not a series: ${JSON.stringify(line)}`)
    const series: Series = { name, labels: parseLabels(labels), value: toNumber(value) }
    if (exemplarLabels === undefined) return series
    const exemplar = { labels: parseLabels(exemplarLabels), value: Number(exemplarValue), timestamp: Number(timestamp) }
    return { ...series, exemplar }
  })
}

/** The series of that name that have `labels`, from a registry or a scrape's text. `undefined` asks for no such label. */
export async function seriesOf(source: Scrapable | string, name: string, labels: Labels = {}): Promise<Series[]> {
  const wanted = Object.entries(labels)
  return parseScrape(typeof source === 'string' ? source : await source.metrics()).filter(
    (series) => series.name === name && wanted.every(([label, value]) => series.labels[label] === value?.toString()),
  )
}

/** The sum of those series, or `undefined` if there is none. */
export async function metricValue(source: Scrapable | string, name: string, labels: Labels = {}) {
  const found = await seriesOf(source, name, labels)
  return found.length === 0 ? undefined : found.reduce((sum, { value }) => sum + value, 0)
}
