import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { freePort } from '../../../dev/ports.ts'
import { type Child, launch } from '../../../dev/process.ts'
import type { TestCard } from '../services/partners.ts'
import { type Placed, placeOrder } from './customer.ts'
import { scrape } from './scrape.ts'

export type ServiceName = 'orders' | 'billing' | 'shipping'

export interface Instance {
  service: ServiceName
  metricsPort: number
  /** How many records it has logged as handled. */
  handled: number
  child: Child
}

export interface ShopSettings {
  brokers: string[]
  prefix: string
  otlpUrl: string
  onHandled?: (event: 'billed' | 'shipped', orderId: string) => void
}

/** Runs the three services, each instance in a process of its own. */
export class Shop implements AsyncDisposable {
  /** Those that should be running. */
  readonly instances = new Set<Instance>()
  readonly #settings: ShopSettings
  #ordersPort = 0

  constructor(settings: ShopSettings) {
    this.#settings = settings
  }

  /** What the names of its topics and groups start with. */
  get prefix(): string {
    return this.#settings.prefix
  }

  get url(): string {
    return `http://127.0.0.1:${this.#ordersPort}`
  }

  place(card?: TestCard): Promise<Placed> {
    return placeOrder(this.url, card)
  }

  /** Resolves once it takes orders, or owns partitions. */
  async start(service: ServiceName): Promise<Instance> {
    if (service === 'orders') this.#ordersPort = await freePort()
    const metricsPort = await freePort()
    const file = fileURLToPath(new URL(`../services/${service}.ts`, import.meta.url))
    const child = launch(process.execPath, [file], { env: this.#environment(metricsPort) })
    const instance = { service, metricsPort, handled: 0, child }
    this.instances.add(instance)
    if (child.process.stdout) {
      createInterface({ input: child.process.stdout }).on('line', (line) => {
        if (!line.startsWith('{"event"')) return
        const { event, orderId } = JSON.parse(line)
        instance.handled++
        this.#settings.onHandled?.(event, orderId)
      })
    }
    const ready = async () =>
      service === 'orders'
        ? (await fetch(this.url, { method: 'HEAD' })).status
        : (await scrape(metricsPort)).get('kafka_consumer_assigned_partitions')
    await this.until(`${service} to start`, () => ready().catch(() => false))
    return instance
  }

  /** Sends SIGTERM, and fails unless the process then ends well by itself. */
  async stop(instance: Instance): Promise<void> {
    this.instances.delete(instance)
    const timer = setTimeout(() => instance.child.end('SIGKILL'), 40_000)
    const { code, signal } = await instance.child.end('SIGTERM')
    clearTimeout(timer)
    if (code !== 0) throw failure(instance, `did not stop cleanly (${signal ?? `exit code ${code}`})`)
  }

  /** Throws if a service has ended unasked. */
  check(): void {
    for (const instance of this.instances) if (!instance.child.running()) throw failure(instance, 'ended unexpectedly')
  }

  /** Polls until `condition` gives something truthy, for as long as the services run. */
  async until<T>(what: string, condition: () => T | Promise<T>): Promise<Exclude<NonNullable<T>, false>> {
    for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(100)) {
      this.check()
      const result = await condition()
      if (result) return result as Exclude<NonNullable<T>, false>
    }
    throw new Error(`Waited two minutes for ${what}.`)
  }

  /** Asks first, so that members leave their groups and those can be deleted. */
  async [Symbol.asyncDispose](): Promise<void> {
    const children = [...this.instances].map(({ child }) => child)
    await Promise.race([Promise.all(children.map((child) => child.end('SIGTERM'))), sleep(3000, 0, { ref: false })])
    await Promise.all(children.map((child) => child.end('SIGKILL')))
  }

  #environment(metricsPort: number): NodeJS.ProcessEnv {
    // The user's own settings could send spans elsewhere, or sample them away.
    const inherited = Object.keys(process.env).filter((name) => name.startsWith('OTEL_'))
    return {
      ...Object.fromEntries(inherited.map((name) => [name, undefined])),
      OTEL_EXPORTER_OTLP_ENDPOINT: this.#settings.otlpUrl,
      OTEL_BSP_SCHEDULE_DELAY: '250',
      KAFKA_BROKERS: this.#settings.brokers.join(),
      NAME_PREFIX: this.#settings.prefix,
      LISTEN_HOST: '127.0.0.1',
      METRICS_PORT: String(metricsPort),
      PORT: String(this.#ordersPort),
    }
  }
}

function failure({ service, child }: Instance, what: string): Error {
  const lines = child.output().split('\n')
  return new Error(
    [`${service} ${what}:`, ...lines.filter((line) => !line.startsWith('{"event"')).slice(-25)].join('\n'),
  )
}
