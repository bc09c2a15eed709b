import type { CollectorMode } from '../../../dev/collector.ts'
import type { Client } from '../client.ts'
import { waitFor, waitForEach } from '../wait.ts'
import type { World } from '../world.ts'
import type { Fault } from './fault.ts'

const SLOW_BY_MS = 5000
/** Below the collector's delay and an exporter's first retry, so a client that waited for either would exceed it. */
const MARGIN_MS = 750
const RECORDS = 15

/** The median time from send to handler of its latest records; NaN until it has had enough that were sent after `from`. */
function latencyMs(world: World, client: Client, from: number): number {
  const sends = world.producers.flatMap((producer) => producer.since(from, 'send'))
  const sentAt = new Map(sends.map(({ id, at }) => [id, at]))
  const starts = client.since(from, 'start').filter(({ id }) => sentAt.has(id))
  const latest = starts.slice(-RECORDS).map(({ id, at }) => at - sentAt.get(id))
  return latest.length < RECORDS ? Number.NaN : latest.sort((a, b) => a - b)[RECORDS >> 1]
}

/** Each consumer's latency while the collector works, since on a busy machine that is slow too. */
async function usualLatencies(world: World): Promise<Map<Client, number>> {
  const from = Date.now()
  await waitForEach(world.consumers, 'handle records', (client) => latencyMs(world, client, from) >= 0)
  return new Map(world.consumers.map((client) => [client, latencyMs(world, client, from)]))
}

function collectorFault(name: string, mode: CollectorMode): Fault {
  return {
    name,
    disruptive: false,
    async run(world) {
      const { collector, history, clients, consumers } = world
      const usual = await usualLatencies(world)
      await collector.setMode(mode, SLOW_BY_MS)
      try {
        collector.requests.length = 0
        if (mode !== 'down')
          await waitFor('exports to meet the fault', () => collector.requests.length >= clients.length)
        const from = Date.now()
        await waitForEach(
          consumers,
          'handle records as promptly as before',
          (client) => latencyMs(world, client, from) < usual.get(client) + MARGIN_MS,
        )
      } finally {
        await collector.setMode('up')
      }
      const before = history.spans.length
      await waitFor('spans to arrive again', () => history.spans.length > before)
    },
  }
}

export const collectorFaults = [
  collectorFault('collector-down', 'down'),
  collectorFault('collector-slow', 'slow'),
  collectorFault('collector-503', 'unavailable'),
]
