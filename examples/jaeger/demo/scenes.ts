import { setTimeout as sleep } from 'node:timers/promises'
import { PARTITIONS } from './names.ts'
import { query } from './prometheus.ts'
import type { Stack } from './stack.ts'

export interface Scene {
  name: string
  key: string
  title: string
  /** Resolves once the shop is back to normal. */
  play(stack: Stack, say: (...lines: string[]) => void): Promise<void>
}

const seen = ({ shop, prometheus }: Stack, what: string, expression: string) =>
  shop.until(what, async () => (await query(prometheus.url, expression)).length > 0)

async function caughtUp(stack: Stack): Promise<void> {
  // A machine too busy to outrun the orders would never catch up.
  const timer = setTimeout(() => {
    stack.traffic.held = true
  }, 15_000)
  try {
    // Counts partitions, since one that has no owner reports no lag.
    await seen(stack, 'billing to catch up', `count(kafka_consumer_lag_seconds{job="billing"} < 1) == ${PARTITIONS}`)
  } finally {
    clearTimeout(timer)
    stack.traffic.held = false
  }
}

const traceUrl = ({ jaeger }: Stack, traceId: string) =>
  `${jaeger.url}/${jaeger.hasWebPage ? 'trace' : 'api/traces'}/${traceId}`

export const SCENES: Scene[] = [
  {
    name: 'slow',
    key: 's',
    title: 'slow handler',
    async play(stack, say) {
      say('For ten seconds, charging a card takes 250 ms: watch the lag grow.')
      stack.traffic.card = 'slow'
      await sleep(10_000)
      stack.traffic.card = 'good'
      await caughtUp(stack)
      say('billing has caught up.')
    },
  },
  {
    name: 'poison',
    key: 'p',
    title: 'poison record',
    async play(stack, say) {
      const total = 'sum(kafka_consumer_dead_letters_total)'
      const before = (await query(stack.prometheus.url, total))[0]?.value?.[1] ?? 0
      const { traceId } = await stack.shop.place('failing')
      say('An order that always fails is on its way:', traceUrl(stack, traceId))
      await seen(stack, 'the dead letter', `${total} > ${before}`)
      say('It was retried, then dead-lettered. The other orders went on.')
    },
  },
  {
    name: 'stuck',
    key: 'h',
    title: 'hung handler',
    async play(stack, say) {
      const { traceId } = await stack.shop.place('stuck')
      say('One handler hangs for 16 seconds; billing allows 10.', traceUrl(stack, traceId))
      await seen(stack, 'the stall', 'sum(kafka_consumer_stalled_partitions) > 0')
      say('Its partition is reported as stuck, and /livez fails.')
      await seen(stack, 'the handler to return', 'sum(kafka_consumer_stalled_partitions) == 0')
      await caughtUp(stack)
      say('The call failed at last, its retry worked, and billing has caught up.')
    },
  },
  {
    name: 'deploy',
    key: 'd',
    title: 'rolling deploy',
    async play(stack, say) {
      const { shop } = stack
      const old = [...shop.instances].filter(({ service }) => service === 'billing')
      for (const [index, instance] of old.entries()) {
        say(`Replacing billing ${index + 1} of ${old.length}: a new process joins, then SIGTERM to the old.`)
        await shop.start('billing')
        await stack.retarget()
        await shop.stop(instance)
      }
      await stack.retarget()
      // The last to leave starts one more rebalance, which the others notice with their next heartbeat.
      const ports = [...shop.instances].map(({ metricsPort }) => metricsPort).join('|')
      const assigned = `kafka_consumer_assigned_partitions{job="billing", instance=~".+:(${ports})"}`
      await seen(stack, 'the last rebalance', `sum(${assigned}) == ${PARTITIONS}`)
      await caughtUp(stack)
      say('The deploy is done.')
    },
  },
]
