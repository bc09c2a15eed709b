// What `npm start -- --stack` runs, read back from real Jaeger and Prometheus. The tests follow one story, in order.
import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { ask, query } from '../../examples/jaeger/demo/prometheus.ts'
import { SCENES } from '../../examples/jaeger/demo/scenes.ts'
import { startStack } from '../../examples/jaeger/demo/stack.ts'
import { Terminal } from '../../examples/jaeger/demo/terminal.ts'
import { endOffsets } from '../support/kafka.ts'
import { until } from '../support/wait.ts'
import { outline, traceFrom } from './jaeger-api.ts'

const dashboard = JSON.parse(readFileSync('monitoring/dashboard.json', 'utf8'))
const targets = dashboard.panels.flatMap(({ title, targets = [] }) => targets.map((target) => ({ title, ...target })))

const resources = new AsyncDisposableStack()
let stack
let since
beforeAll(async () => {
  stack = await startStack(new Terminal({ write() {} }), resources, 5)
  since = String(Math.floor(Date.now() / 1000))
})
afterAll(() => resources.disposeAsync())

const play = (name) => SCENES.find((scene) => scene.name === name).play(stack, () => {})
const read = (expression) => query(stack.prometheus.url, expression)
const overTheRun = (path, expression) =>
  ask(stack.prometheus.url, path, { query: expression, start: since, end: String(Date.now() / 1000), step: '1' })
const firing = async () => (await read('ALERTS{alertstate="firing"}')).map(({ metric }) => metric)

/** What Grafana does to a query before it sends it. */
const filledIn = (expression, { group = '.*', topic = '.*' } = {}) =>
  expression
    .replaceAll('$group', group)
    .replaceAll('$topic', topic)
    .replaceAll('$__rate_interval', '10s')
    .replaceAll('$__range', '30m')

/** The demo's names, with their prefix. */
const billing = () => ({ group: `${stack.shop.prefix}billing`, topic: `${stack.shop.prefix}orders` })

describe('Jaeger', () => {
  test('has one trace for an order, across the three services', async () => {
    const { traceId } = await stack.shop.place()
    expect(outline(await traceFrom(stack.jaeger, traceId, 7))).toEqual([
      'orders: POST /orders',
      '  orders: send orders',
      '    billing: process orders',
      '      billing: charge card',
      '      billing: send invoices',
      '        shipping: process invoices',
      '          shipping: book courier',
    ])
  })

  test('has the three attempts and the dead letter of a failing order in its one trace', async () => {
    expect(await firing()).toEqual([])
    const { traceId } = await stack.shop.place('failing')
    const attempt = ['    billing: process orders ✗', '      billing: charge card ✗']
    expect(outline(await traceFrom(stack.jaeger, traceId, 9))).toEqual([
      ...['orders: POST /orders', '  orders: send orders'],
      ...[...attempt, ...attempt, ...attempt, '      billing: send orders.dlt'],
    ])
  })
})

describe('the shipped alerts', () => {
  const alert = (name) => until(async () => (await firing()).find(({ alertname }) => alertname === name), name)

  test('fire for that dead letter', async () => {
    expect(await alert('KafkaConsumerDeadLetters')).toMatchObject(billing())
  })

  test('fire for a stuck handler, and for nothing else', async () => {
    await play('stuck')
    expect(await alert('KafkaConsumerPartitionStuck')).toMatchObject({ ...billing(), severity: 'critical' })
    expect(await firing()).toHaveLength(2)
  })
})

describe('the dashboard', () => {
  test("has an exemplar on its handler graph that leads to the stuck record's span in Jaeger", async () => {
    const { expr } = targets.find(({ title, exemplar }) => title === 'Handler time' && exemplar)
    const exemplars = (await overTheRun('query_exemplars', filledIn(expr))).flatMap((series) => series.exemplars)
    const [{ labels, value }] = exemplars.toSorted((a, b) => b.value - a.value)
    expect(Number(value)).toBeGreaterThan(10)
    const spans = await traceFrom(stack.jaeger, labels.trace_id, 9)
    expect(spans.find(({ id }) => id === labels.span_id)).toMatchObject({
      service: 'billing',
      tags: { 'messaging.operation.name': 'process', 'error.type': 'HANDLER_STALLED' },
    })
  })

  test('gets numbers for every query, for all groups and topics and for one of each', async () => {
    await play('deploy')
    expect(targets.length).toBeGreaterThan(40)
    const empty = []
    for (const choice of [{}, billing()]) {
      for (const { title, expr, exemplar } of targets) {
        const { result } = await overTheRun('query_range', filledIn(expr, choice))
        const numbers = result.flatMap(({ values }) => values).filter(([, value]) => Number.isFinite(Number(value)))
        if (numbers.length === 0) empty.push({ title, expr, choice })
        if (exemplar && (await overTheRun('query_exemplars', filledIn(expr, choice))).length === 0) {
          empty.push({ title, expr, choice, of: 'exemplars' })
        }
      }
    }
    expect(empty).toEqual([])
  })

  test.each(['group', 'topic'])('offers each %s in its variable', async (name) => {
    const variable = dashboard.templating.list.find((each) => each.name === name)
    const [, series, label] = /^label_values\((.+), (\w+)\)$/.exec(variable.query)
    const values = await ask(stack.prometheus.url, `label/${label}/values`, { 'match[]': series })
    const expected = { group: ['billing', 'shipping'], topic: ['invoices', 'orders'] }
    expect(values.map((value) => value.replace(/demo-\w+\./, ''))).toEqual(expect.arrayContaining(expected[name]))
  })
})

test("once orders stop, Prometheus has the broker's own count of them, and no lag", async () => {
  stack.traffic[Symbol.dispose]()
  const { topic } = billing()
  const value = async (expression) => Number((await read(expression))[0]?.value[1])
  const difference = async () =>
    (await value('sum(messaging_client_sent_messages_total{job="orders"})')) -
    (await endOffsets(topic)).reduce((sum, offset) => sum + offset)
  await expect.poll(difference, { timeout: 30_000, interval: 500 }).toBe(0)
  await expect.poll(() => value('sum(kafka_consumer_lag_records)'), { timeout: 30_000 }).toBe(0)
  await expect.poll(() => value('sum(traced_kafka_spans_dropped_total)'), { timeout: 30_000 }).toBe(0)
  stack.check()
})
