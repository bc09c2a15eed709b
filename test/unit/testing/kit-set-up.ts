import { consumeWith } from 'traced-kafka'
import { createTestKit } from 'traced-kafka/testing'
import { onTestFinished } from 'vitest'
import { collectLogs } from '../../support/logs.ts'

/** A kit, and `serve`, which runs a handler on `orders` as group `billing` with the default timeouts. */
export function setUp(options = {}) {
  const kit = createTestKit({ topics: { orders: 2, invoices: 1, dead: 1 }, timeoutMs: 30_000, ...options })
  const services = []
  onTestFinished(async () => {
    await kit.close()
    await Promise.allSettled(services)
  })
  const common = { kafka: kit.kafka, registry: false, logger: collectLogs().logger }
  function serve(handler, more = {}) {
    const service = consumeWith(
      { ...common, signal: kit.signal, groupId: 'billing', topics: ['orders'], ...more },
      handler,
    )
    services.push(service)
    return service
  }
  return { kit, serve, common }
}

export const inPartition = (partition, ...values) => values.map((value) => ({ partition, value }))
