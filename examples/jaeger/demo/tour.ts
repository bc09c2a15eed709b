import { startCollector } from '../../../dev/collector.ts'
import { traceOfOrder, warmUp } from './exhibits.ts'
import { figures } from './figures.ts'
import { count, duration } from './format.ts'
import { Ledger } from './ledger.ts'
import { openShop } from './opening.ts'
import { scrape } from './scrape.ts'
import type { Shop } from './shop.ts'
import type { Line, Terminal } from './terminal.ts'
import { waterfall } from './waterfall.ts'

const ORDERS = 1000
/** With no order shipped for this long, the rest count as lost. Longer than a member's session. */
const PATIENCE_MS = 60_000

/** Returns whether every order was handled exactly once. */
export async function tour(terminal: Terminal, resources: AsyncDisposableStack): Promise<boolean> {
  const ledger = new Ledger()
  const collector = resources.use(await startCollector())
  const shop = await openShop(terminal, resources, {
    services: ['orders', 'billing', 'shipping'],
    otlpUrl: collector.url,
    onHandled: (event, orderId) => ledger.record(event, orderId),
  })
  await terminal.step('Their spans arrive over OTLP', ({ say }) => {
    say('Placing the first orders')
    return warmUp(shop, collector.spans)
  })

  terminal.heading('1. One order, one trace, three services')
  terminal.print(waterfall(await traceOfOrder(shop, collector.spans, 'good'), terminal.width))

  terminal.heading('2. An order that fails, is retried and is dead-lettered, in one trace')
  terminal.print(waterfall(await traceOfOrder(shop, collector.spans, 'failing'), terminal.width))

  await deploy(terminal, shop, ledger)

  const { accepted, billed, shipped, lost, repeated } = ledger.tally()
  const verdict = (value: number, what: string): Line => [[value === 0 ? 'green' : 'red', `  ${count(value)} ${what}`]]
  terminal.print([
    '',
    `  ${count(accepted)} accepted, ${count(billed)} billed, ${count(shipped)} shipped`,
    verdict(lost, 'lost'),
    verdict(repeated, 'repeated'),
    '',
    [['dim', 'The code:    '], 'examples/jaeger/services'],
    [['dim', 'Live graphs: '], 'npm start -- --stack'],
  ])
  return lost === 0 && repeated === 0
}

async function deploy(terminal: Terminal, shop: Shop, ledger: Ledger): Promise<void> {
  const old = [...shop.instances].find(({ service }) => service === 'billing')
  if (!old) throw new Error('billing is not running.')
  const before = old.handled
  async function placeHalf() {
    const customers = Array.from({ length: 25 }, async () => {
      for (let order = 0; order < ORDERS / 2 / 25; order++) ledger.accept((await shop.place()).id)
    })
    await Promise.all(customers)
  }

  terminal.heading(`3. A rush of ${count(ORDERS)} orders, as billing's /metrics shows it`)
  const rush = placeHalf()
  // Awaited below; until then a failure must not count as unhandled.
  rush.catch(() => {})
  await Promise.race([shop.until('billing to get busy', () => old.handled - before >= ORDERS / 10), rush.then(never)])
  terminal.print(figures(await scrape(old.metricsPort)))

  terminal.heading('4. A deploy in mid-stream')
  const stoppedAt = performance.now()
  await terminal.step('SIGTERM: billing finished what it had started, committed and left', ({ say }) => {
    say('Sending SIGTERM to billing')
    return shop.stop(old)
  })
  const stopMs = performance.now() - stoppedAt

  const next = await terminal.step('Its replacement took over the rest', async (progress) => {
    progress.say('Starting its replacement')
    // Half the orders come only now, so the replacement has work however fast the machine is.
    const [replacement] = await Promise.all([shop.start('billing'), rush.then(placeHalf)])
    progress.say('Waiting for the last order')
    let last = { shipped: 0, at: Date.now() }
    await shop.until('the last order', () => {
      const { shipped, lost } = ledger.tally()
      if (shipped > last.shipped) last = { shipped, at: Date.now() }
      progress.count(`${count(shipped)} of ${count(ORDERS)} shipped`)
      return lost === 0 || Date.now() - last.at > PATIENCE_MS
    })
    // Only a process that has ended can repeat nothing more.
    await Promise.all([...shop.instances].map((instance) => shop.stop(instance)))
    return replacement
  })
  terminal.print([
    `  The old process billed ${count(old.handled - before)} and exited in ${duration(stopMs)}; the new one billed ${count(next.handled)}.`,
  ])
}

const never = () => new Promise<never>(() => {})
