import { setTimeout as sleep } from 'node:timers/promises'
import { CHART_MARGIN, type Chart, chart, latest } from './chart.ts'
import { openKeys } from './keys.ts'
import { firingAlerts, history } from './prometheus.ts'
import { SCENES, type Scene } from './scenes.ts'
import { type Stack, startStack } from './stack.ts'
import type { Line, Terminal } from './terminal.ts'

const CHARTS: (Chart & { query: string })[] = [
  {
    title: 'billing rate',
    unit: 'per second',
    colour: 'green',
    floor: 60,
    query: 'sum(rate(messaging_client_consumed_messages_total{job="billing"}[4s]))',
  },
  {
    title: 'lag',
    unit: 'records',
    colour: 'yellow',
    floor: 50,
    query: 'sum(kafka_consumer_lag_records{job="billing"})',
  },
  {
    title: 'queue',
    unit: 'records',
    colour: 'cyan',
    floor: 50,
    query: 'sum(kafka_consumer_queue_records{job="billing"})',
  },
]

const NO_ALERT: Line = [['dim', '  No alert is firing.']]

const KEYS: Line = [...SCENES, { key: 'q', title: 'quit' }].flatMap(
  ({ key, title }): Exclude<Line, string> => [
    ['bold', `  ${key}`],
    ['dim', ` ${title}`],
  ],
)

/** Runs the stack until `script` has been played, or else until the user quits. */
export async function live(terminal: Terminal, resources: AsyncDisposableStack, script?: Scene[]): Promise<void> {
  const stack = await startStack(terminal, resources)
  const { jaeger, prometheus, shop } = stack
  const address = (name: string, url: string, note = ''): Line => [`  ${name.padEnd(12)}`, ['cyan', url], ['dim', note]]
  terminal.print([
    '',
    jaeger.hasWebPage
      ? address('Jaeger', jaeger.url)
      : address('Jaeger', `${jaeger.url}/api/traces?service=orders`, ' (API only)'),
    address('Prometheus', prometheus.url),
    address('Orders', `${shop.url}/orders`, ' (POST)'),
    '',
  ])

  const play = (scene: Scene) =>
    scene.play(stack, (first, ...more) =>
      terminal.print([[['magenta', `  ${scene.name.padEnd(7)}`], first], ...more.map((line) => `         ${line}`)]),
    )
  const interactive = !script && process.stdin.isTTY
  if (interactive && !terminal.animated) terminal.print([KEYS])

  async function direct(): Promise<void> {
    for (const scene of script ?? []) await play(scene)
    if (!script) await (interactive ? resources.use(openKeys(SCENES, play)).quit : new Promise(() => {}))
  }
  await Promise.race([direct(), watch(terminal, stack, interactive ? ['', KEYS] : [])])
}

/** Draws what Prometheus says, for ever. Where nothing can be redrawn, that is a line every five seconds. */
async function watch(terminal: Terminal, stack: Stack, footer: Line[]): Promise<never> {
  const { url } = stack.prometheus
  let told: string[] = []
  for (; ; await sleep(terminal.animated ? 1000 : 5000)) {
    stack.check()
    const seconds = terminal.width - CHART_MARGIN
    const read = await Promise.all(
      CHARTS.map(async (each) => ({ each, values: await history(url, each.query, seconds) })),
    )
    const alerts = await firingAlerts(url)
    if (terminal.animated) {
      const charts = read.flatMap(({ each, values }) => ['', ...chart(each, values)])
      const firing = alerts.map((alert): Line => [['red', `  firing: ${alert}`]])
      terminal.show([...charts, '', ...(firing.length > 0 ? firing : [NO_ALERT]), ...footer])
    } else {
      const now = read.map(({ each, values }) => `${each.title} ${latest(values)} ${each.unit}`)
      terminal.print([
        `  ${now.join(', ')}`,
        ...alerts.filter((alert) => !told.includes(alert)).map((alert) => `  firing: ${alert}`),
      ])
      told = alerts
    }
  }
}
