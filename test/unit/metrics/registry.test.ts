import { Registry as NewRegistry } from '@prometheus-io/client'
import { AggregatorRegistry, Counter, Registry, register } from 'prom-client'
import { describe, expect, it, onTestFinished } from 'vitest'
import { checkOptions } from '../../../src/common/options.ts'
import { isMetrics, isRegistry } from '../../../src/metrics/options.ts'
import { metricValue, seriesOf } from '../../support/metrics.ts'
import { BATCH, FETCH, partitionStats, setUp } from './set-up.ts'

const FETCHES = 'kafka_consumer_fetches_total'
const PROCESS = 'messaging_process_duration_seconds'
const withBuckets = (...bounds) => ({ metrics: { buckets: { [PROCESS]: bounds } } })
const lagging = (lag) => ({ partitions: [partitionStats(0, { lag, lagSeconds: lag })] })

describe.each([
  ['prom-client', Registry],
  ['@prometheus-io/client', NewRegistry],
])('clients on one registry of %s', (_, AnyRegistry) => {
  const share = () => setUp(new AnyRegistry())

  it('add up under equal labels, except for lag in seconds', async () => {
    const { consumer, value } = share()
    for (const lag of [3, 4]) consumer(lagging(lag)).onEvent(FETCH)
    const names = [FETCHES, 'kafka_consumer_state', 'kafka_consumer_lag_records', 'kafka_consumer_lag_seconds']
    expect(await Promise.all(names.map((name) => value(name)))).toEqual([2, 2, 7, 4])
  })

  it('keep their counts and lose their gauges on close, and a successor counts on', async () => {
    const { consumer, producer, value } = share()
    const first = consumer(lagging(3))
    first.onEvent(FETCH)
    for (const client of [first, first, producer()]) client.close()
    expect(await value(FETCHES)).toBe(1)
    for (const gauge of ['consumer_lag_records', 'consumer_state', 'producer_queue_records']) {
      expect(await value(`kafka_${gauge}`)).toBeUndefined()
    }
    consumer().onEvent(FETCH)
    expect(await value(FETCHES)).toBe(2)
  })

  it('may have different constant labels, in any order', async () => {
    const { registry, consumer } = share()
    for (const labels of [{ a: '1', b: '2' }, { b: '2', a: '1' }, {}]) consumer({ metrics: { labels } }).onEvent(FETCH)
    expect(await seriesOf(registry, FETCHES)).toMatchObject([{ labels: { a: '1', b: '2' }, value: 2 }, { value: 1 }])
  })

  it('share buckets, and one that wants others is refused without a trace', async () => {
    const { registry, consumer, value } = share()
    for (const settings of [withBuckets(1, 2), withBuckets(1, 2), {}])
      consumer(settings).topic('orders').processed(1500)
    expect(() => consumer(withBuckets(3))).toThrow(`"metrics.buckets.${PROCESS}" differs from the [1, 2]`)
    expect((await seriesOf(registry, `${PROCESS}_bucket`)).map((series) => series.value)).toEqual([0, 3, 3])
    expect(await value('kafka_consumer_state')).toBe(3)
  })

  it('may choose other buckets once all are closed', async () => {
    const { registry, consumer } = share()
    consumer(withBuckets(1)).close()
    consumer(withBuckets(3)).topic('orders')
    expect((await seriesOf(registry, `${PROCESS}_bucket`)).map(({ labels }) => labels.le)).toEqual(['3', '+Inf'])
  })

  it('start from nothing after a clear, if all were closed', async () => {
    const { registry, consumer, value } = share()
    const first = consumer()
    first.onEvent(FETCH)
    first.close()
    registry.clear()
    first.onEvent({ type: 'state', state: 'closed' })
    expect(registry.getMetricsAsArray()).toEqual([])
    consumer()
    expect(await value(FETCHES)).toBe(0)
  })

  it('come back after a clear, whichever is first', async () => {
    const { registry, consumer, producer, value, logger } = share()
    const [reader, writer] = [consumer(), producer()]
    reader.onEvent(FETCH)
    registry.clear()
    writer.onEvent(BATCH)
    reader.onEvent(FETCH)
    expect([await value(FETCHES), await value('kafka_producer_sent_bytes_total')]).toEqual([2, 200])
    expect(logger.warn).not.toHaveBeenCalled()
  })

  it('respect a metric that was removed, and count on after a reset', async () => {
    const { registry, consumer, value } = share()
    const reader = consumer()
    reader.onEvent(FETCH)
    registry.removeSingleMetric(FETCHES)
    registry.resetMetrics()
    reader.onEvent(FETCH)
    expect([await value(FETCHES), await value('kafka_consumer_fetch_records_sum')]).toEqual([undefined, 3])
  })
})

it('a name that the application took is left to it, with a warning', async () => {
  const { registry, consumer, value, logger } = setUp()
  new Counter({ name: FETCHES, help: 'Theirs.', registers: [registry] }).inc(9)
  consumer().onEvent(FETCH)
  expect([await value(FETCHES), await value('kafka_consumer_fetched_bytes_total')]).toEqual([9, 90])
  expect(logger.warn.mock.calls).toMatchObject([[{ metrics: [FETCHES] }, expect.any(String)]])
})

it("works with prom-client's merging, default labels and cluster aggregation", async () => {
  const workers = [3, 4].map((lag) => {
    const { registry, consumer } = setUp()
    consumer(lagging(lag)).onEvent(FETCH)
    return registry
  })
  const cluster = AggregatorRegistry.aggregate(await Promise.all(workers.map((each) => each.getMetricsAsJSON())))
  expect([await metricValue(cluster, FETCHES), await metricValue(cluster, 'kafka_consumer_lag_seconds')]).toEqual([
    2, 4,
  ])
  const merged = Registry.merge([workers[0], new Registry()])
  merged.setDefaultLabels({ pod: 'a' })
  expect(await metricValue(merged, FETCHES, { pod: 'a' })).toBe(1)
})

it('the global registry is untouched by importing and by `false`, and is the default', async () => {
  onTestFinished(() => register.clear())
  const { consumer, producer } = setUp()
  const off = consumer({ registry: false })
  off.onEvent(FETCH)
  off.topic('orders').delivered(1, 1)
  producer({ registry: false }).onEvent(BATCH)
  expect([off.enabled, register.getMetricsAsArray()]).toEqual([false, []])
  consumer({ registry: undefined }).onEvent(FETCH)
  expect(await metricValue(register, FETCHES)).toBe(1)
})

describe('options', () => {
  const check = (options) => () => checkOptions('test', options, { registry: isRegistry, metrics: isMetrics })

  it.each([
    { registry: false },
    { registry: new Registry() },
    { registry: new NewRegistry() },
    { metrics: { labels: { _team2: 'a "b"' } } },
    withBuckets(0, 0.5),
  ])('accepts case %#', (options) => expect(check(options)).not.toThrow())

  it.each([
    [{ registry: true }, '"registry" must be a prom-client Registry'],
    [{ metrics: { label: {} } }, 'Did you mean "labels"'],
    ...['topic', 'le', '__name__', 'messaging_system', 'a-b', '1a', 'a\n'].map((name) => [
      { metrics: { labels: { [name]: 'x' } } },
      '"metrics.labels" must be',
    ]),
    ...['', 1, undefined].map((team) => [{ metrics: { labels: { team } } }, '"metrics.labels" must be']),
    ...[[], [2, 1], [1, 1], [-1], [1, Infinity], ['1']].map((bounds) => [
      withBuckets(...bounds),
      `${PROCESS}" must be`,
    ]),
    [{ metrics: { buckets: [1, 2] } }, 'bounds by histogram name'],
    [{ metrics: { buckets: { messaging_process_duration_second: [1] } } }, `Did you mean "${PROCESS}"`],
  ])('refuses %j', (options, message) => expect(check(options)).toThrow(message))
})
