import { fileURLToPath } from 'node:url'
import { startJaeger } from '../../../dev/jaeger.ts'
import { startPrometheus } from '../../../dev/prometheus.ts'
import { startTraffic } from './customer.ts'
import { openShop } from './opening.ts'
import { query } from './prometheus.ts'
import type { Terminal } from './terminal.ts'

const RULES = fileURLToPath(new URL('../../../monitoring/alerts.yml', import.meta.url))

export type Stack = Awaited<ReturnType<typeof startStack>>

/** The shop under steady traffic, exporting to Jaeger and scraped by Prometheus. `resources` closes it all. */
export async function startStack(terminal: Terminal, resources: AsyncDisposableStack, ordersPerSecond?: number) {
  const { jaeger, prometheus } = await terminal.step('Jaeger and Prometheus are up', async ({ say }) => ({
    // Prometheus first: if it is missing, that should be known before Jaeger takes minutes to build.
    prometheus: resources.use(await startPrometheus({ ruleFiles: [RULES], onProgress: say })),
    jaeger: resources.use(await startJaeger({ onProgress: say })),
  }))
  const shop = await openShop(terminal, resources, {
    services: ['orders', 'billing', 'billing', 'shipping'],
    otlpUrl: jaeger.otlpUrl,
  })
  let refusal: Error | undefined
  const onRefusal = (error: Error) => {
    refusal = error
  }
  const traffic = resources.use(startTraffic(shop.url, onRefusal, ordersPerSecond))

  /** Points Prometheus at the instances that run now, and waits until it has scraped just those. */
  async function retarget(): Promise<void> {
    const instances = [...shop.instances]
    await prometheus.setTargets(
      instances.map(({ metricsPort, service }) => ({ port: metricsPort, labels: { job: service } })),
    )
    await shop.until('Prometheus to scrape the services', async () => {
      const up = await query(prometheus.url, 'up == 1')
      return instances.every(({ metricsPort }) => up.some(({ metric }) => metric.instance?.endsWith(`:${metricsPort}`)))
    })
  }
  await terminal.step('Orders flow, and Prometheus scrapes', ({ say }) => {
    say('Waiting for the first scrape')
    return retarget()
  })

  /** Throws if a service has ended or an order was refused. */
  function check(): void {
    shop.check()
    if (refusal) throw refusal
  }
  return { jaeger, prometheus, shop, traffic, retarget, check }
}
