import type { CollectorMode } from '../../../dev/collector.ts'
import type { Client } from '../client.ts'
import { waitFor, waitForEach } from '../wait.ts'
import type { World } from '../world.ts'
import type { Fault } from './fault.ts'

const SLOW_BY_MS = 5000
/** Below the collector's delay and an exporter's first retry, so a client that waited for either never gets here. */
const PROMPT_MS = 750
const RECORDS = 15

/** Whether most of its latest records were handled soon after they were sent. A starved machine gets there later. */
function isPrompt(world: World, client: Client, from: number): boolean {
  const sentAt = new Map(
    world.producers.flatMap((producer) => producer.since(from, 'send')).map(({ id, at }) => [id, at]),
  )
  const latest = client
    .since(from, 'start')
    .filter(({ id }) => sentAt.has(id))
    .slice(-RECORDS)
  return (
    latest.length === RECORDS && latest.filter(({ id, at }) => at - sentAt.get(id) < PROMPT_MS).length > RECORDS / 2
  )
}

function collectorFault(name: string, mode: CollectorMode): Fault {
  return {
    name,
    disruptive: false,
    async run(world) {
      const { collector, history, clients, consumers } = world
      await collector.setMode(mode, SLOW_BY_MS)
      try {
        collector.requests.length = 0
        if (mode !== 'down')
          await waitFor('exports to meet the fault', () => collector.requests.length >= clients.length)
        const from = Date.now()
        await waitForEach(consumers, 'handle records promptly', (client) => isPrompt(world, client, from))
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
