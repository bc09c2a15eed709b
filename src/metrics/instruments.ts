import { register } from 'prom-client'
import { messageOf } from '../common/errors.ts'
import type { Logger } from '../common/logger.ts'
import { invalidOption } from '../common/options.ts'
import { type CounterName, type GaugeName, type HistogramName, METRIC_NAMES, type MetricName } from './catalog.ts'
import { Family, type FamilyUser, type Reading } from './family.ts'
import { OTHER, type SomeLabels } from './labels.ts'
import type { MetricsOptions, MetricsRegistry } from './options.ts'
import type { Counter, Histogram } from './series.ts'

export interface MetricsSettings {
  registry?: MetricsRegistry | false
  metrics?: MetricsOptions
  clientId: string
  logger: Logger
}

export type Gauges = Partial<Record<GaugeName, Reading[]>>

export interface Client {
  /** The factory's name, for errors. */
  caller: string
  /** Which metrics it has. */
  names: RegExp
  /** For its `kafka_*` series. */
  labels: SomeLabels
  gauges(): Gauges
}

/** Kept beside the registry, which forgets its metrics on `clear()` while clients still write to them. */
const familiesOf = new WeakMap<MetricsRegistry, Map<MetricName, Family>>()

/** One client's share of a registry. */
export class Instruments implements FamilyUser {
  readonly #registry: MetricsRegistry
  readonly #families: Map<MetricName, Family>
  readonly #client: Client
  readonly #constant: SomeLabels
  readonly #logger: Logger
  #snapshot: Partial<Record<MetricName, Reading[]>> | undefined
  #warned = false
  #closed = false

  constructor({ registry, metrics = {}, logger }: MetricsSettings, client: Client) {
    this.#registry = registry || register
    this.#client = client
    this.#constant = { ...metrics.labels }
    this.#logger = logger
    const shared = familiesOf.get(this.#registry) ?? new Map<MetricName, Family>()
    familiesOf.set(this.#registry, shared)
    const buckets: Partial<Record<MetricName, readonly number[]>> = metrics.buckets ?? {}
    // Every check comes before any change, so that a refused client leaves nothing behind.
    const names = METRIC_NAMES.filter((name) => client.names.test(name))
    this.#families = new Map(names.map((name) => [name, this.#choose(name, shared.get(name), buckets[name])]))
    for (const [name, family] of this.#families) {
      if (this.#registry.getSingleMetric(name) === shared.get(name) && shared.get(name) !== family) {
        this.#registry.removeSingleMetric(name)
      }
      shared.set(name, family)
      family.users.add(this)
    }
    this.#register()
  }

  counter(name: CounterName, labels?: SomeLabels): Counter {
    return this.#series(name, labels) as Counter
  }

  histogram(name: HistogramName, labels?: SomeLabels): Histogram {
    return this.#series(name, labels) as Histogram
  }

  /** Starts a series at 0 for each of `types`, and for the rest. */
  errorCounter(name: CounterName, types: readonly string[], labels?: SomeLabels): (type: string) => Counter {
    const counters = new Map(types.map((type) => [type, this.counter(name, { ...labels, error_type: type })]))
    const other = this.counter(name, { ...labels, error_type: OTHER })
    return (type) => counters.get(type) ?? other
  }

  /** Comes back after `registry.clear()`, but not after the user removed single metrics. */
  restore(): void {
    if (this.#closed) return
    for (const name of this.#families.keys()) {
      // A `messaging_*` metric proves nothing: a client of the other kind may have brought it back.
      if (name.startsWith('kafka_') && this.#registry.getSingleMetric(name)) return
    }
    this.#register()
  }

  read(name: MetricName): Reading[] {
    if (!this.#snapshot) {
      // A scrape asks every metric in one turn, so its gauges agree and the client is read once.
      this.#snapshot = this.#readGauges()
      void Promise.resolve().then(() => {
        this.#snapshot = undefined
      })
    }
    return (this.#snapshot[name] ?? []).map(([labels, value]) => [this.#label(name, labels), value])
  }

  close(): void {
    this.#closed = true
    for (const family of this.#families.values()) family.users.delete(this)
  }

  #choose(name: MetricName, known: Family | undefined, buckets: readonly number[] | undefined): Family {
    const agrees = !buckets || String(buckets) === String(known?.buckets)
    if (known && known.users.size > 0) {
      if (agrees) return known
      // Quantiles over series with different bounds are wrong, without a sign of it.
      throw invalidOption(
        this.#client.caller,
        `option "metrics.buckets.${name}" differs from the [${known.buckets.join(', ')}] of a client that is open on the same registry. Give both the same buckets, or each its own "registry".`,
      )
    }
    const carriesOn = known && agrees && this.#registry.getSingleMetric(name) === known
    return carriesOn ? known : new Family(name, this.#registry, buckets)
  }

  #register(): void {
    const taken: string[] = []
    for (const [name, family] of this.#families) {
      const present = this.#registry.getSingleMetric(name)
      if (!present) this.#registry.registerMetric(family as never)
      else if (present !== family) taken.push(name)
    }
    if (taken.length === 0) return
    const message = 'Other code has registered these metrics, so this client leaves them out; set "registry" to another'
    this.#logger.warn({ metrics: taken }, message)
  }

  #series(name: MetricName, labels?: SomeLabels): Counter | Histogram {
    return (this.#families.get(name) as Family).series(this.#label(name, labels))
  }

  #label(name: MetricName, labels?: SomeLabels): SomeLabels {
    return { ...this.#constant, ...(name.startsWith('kafka_') && this.#client.labels), ...labels }
  }

  #readGauges(): Gauges {
    try {
      return this.#client.gauges()
    } catch (error) {
      // One metric that throws would fail the application's whole scrape.
      if (!this.#warned) this.#logger.warn({ error: messageOf(error) }, 'Could not read the gauges for a scrape')
      this.#warned = true
      return {}
    }
  }
}

/** Makes each key's value once. */
export function memoize<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const made = new Map<Key, Value>()
  return (key) => {
    const value = made.get(key) ?? make(key)
    made.set(key, value)
    return value
  }
}
