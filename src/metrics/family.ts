import { CATALOG, type Definition, type MetricName } from './catalog.ts'
import { type Labels, normalize, type SomeLabels } from './labels.ts'
import type { MetricsRegistry } from './options.ts'
import { Counter, Histogram, type Sample } from './series.ts'

export type Reading = readonly [labels: SomeLabels, value: number]

export interface FamilyUser {
  /** This client's present readings of a gauge. Never throws. */
  read(name: MetricName): Reading[]
}

/**
 * One metric of one registry, shared by every client on it. Counters and histograms live here, so they outlast
 * their clients; gauges are asked of the open clients at each scrape.
 *
 * It relies on `registerMetric` taking any object with `name`, `type`, `get()` and `reset()`, as the registry's own
 * cluster aggregation does, and on the shape that `get()` is documented to return. prom-client's classes would fix
 * the label names, and the choice of exemplars, before the other clients and the registry's format are known.
 */
export class Family {
  readonly type: Definition['type']
  readonly help: string
  /** How prom-client's `AggregatorRegistry` combines workers. */
  readonly aggregator: 'sum' | 'max'
  readonly buckets: readonly number[]
  readonly users = new Set<FamilyUser>()
  readonly #name: MetricName
  readonly #definition: Definition
  readonly #registry: MetricsRegistry
  readonly #series = new Map<string, { labels: Labels; series: Counter | Histogram }>()

  constructor(name: MetricName, registry: MetricsRegistry, buckets?: readonly number[]) {
    this.#name = name
    this.#registry = registry
    this.#definition = CATALOG[name]
    this.type = this.#definition.type
    this.help = this.#definition.help
    this.aggregator = this.#definition.max ? 'max' : 'sum'
    this.buckets = [...(buckets ?? this.#definition.buckets ?? [])]
  }

  get name(): MetricName {
    return this.#name
  }

  /** An OpenMetrics scrape cuts `_total` off here for good. `get` does it per scrape, so the format may change. */
  set name(_shortened: string) {}

  series(someLabels: SomeLabels): Counter | Histogram {
    const labels = normalize(someLabels)
    const key = JSON.stringify(labels)
    let entry = this.#series.get(key)
    if (!entry) {
      entry = { labels, series: this.type === 'histogram' ? new Histogram(this.buckets) : new Counter() }
      this.#series.set(key, entry)
    }
    return entry.series
  }

  async get() {
    const { type, help, aggregator } = this
    const openMetrics = this.#registry.contentType.startsWith('application/openmetrics-text')
    const name = openMetrics ? this.#name.replace(/_total$/, '') : this.#name
    const values =
      type === 'gauge'
        ? this.#readGauge()
        : [...this.#series.values()].flatMap(({ labels, series }) => series.samples(name, labels))
    return { name, type, help, aggregator, values }
  }

  /** In place, because clients hold on to their series. */
  reset(): void {
    for (const { series } of this.#series.values()) series.reset()
  }

  #readGauge(): Sample[] {
    const samples = this.#merge([...this.users].flatMap((user) => user.read(this.#name)))
    const budget = this.#definition.partitionBudgetBytes
    if (budget === undefined) return samples
    // Labels as JSON are as long as in a scrape, near enough. Values are left out, so that the choice is steady.
    const bytes = samples.reduce((sum, { labels }) => sum + Buffer.byteLength(JSON.stringify(labels)), 0)
    if (bytes + samples.length * this.#name.length <= budget) return samples
    return this.#merge(samples.map(({ labels, value }) => [{ ...labels, partition: undefined }, value]))
  }

  #merge(readings: Reading[]): Sample[] {
    const merged = new Map<string, Sample>()
    for (const [someLabels, value] of readings) {
      const labels = normalize(someLabels)
      const key = JSON.stringify(labels)
      const sample = merged.get(key)
      if (!sample) merged.set(key, { labels, value })
      else sample.value = this.aggregator === 'max' ? Math.max(sample.value, value) : sample.value + value
    }
    return [...merged.values()]
  }
}
