import type { CounterName, GaugeName, HistogramName } from '../../src/metrics/catalog.ts'

// Not every metric has a topic, and the conventions' metrics spell both labels their own way.
export const GROUP = 'group=~"$group"'
export const TOPIC = 'topic=~"$topic"'
export const BOTH = `${GROUP}, ${TOPIC}`
export const DESTINATION = 'messaging_destination_name=~"$topic"'
export const MESSAGING = `messaging_consumer_group_name=~"$group", ${DESTINATION}`

const over = (operator: string, by: string, inner: string) => `${operator}${by && ` by (${by}) `}(${inner})`

export const sum = (name: GaugeName, filter: string, by = '') => over('sum', by, `${name}{${filter}}`)
export const max = (name: GaugeName, filter: string, by = '') => over('max', by, `${name}{${filter}}`)

export const rate = (name: CounterName | `${HistogramName}_${'sum' | 'count' | 'bucket'}`, filter: string, by = '') =>
  over('sum', by, `rate(${name}{${filter}}[$__rate_interval])`)

export const increase = (name: CounterName, filter: string, by = '', window = '$__rate_interval') =>
  over('sum', by, `increase(${name}{${filter}}[${window}])`)

export const mean = (name: HistogramName, filter: string, by = '') =>
  `${rate(`${name}_sum`, filter, by)} / ${rate(`${name}_count`, filter, by)}`

export const quantile = (rank: number, name: HistogramName, filter: string) =>
  `histogram_quantile(${rank}, ${rate(`${name}_bucket`, filter, 'le')})`

export const quantiles = (name: HistogramName, filter: string) => ({
  p50: quantile(0.5, name, filter),
  p99: quantile(0.99, name, filter),
})
