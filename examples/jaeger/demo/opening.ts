import { startKafka } from '../../../dev/kafka.ts'
import { createTopics } from './names.ts'
import { type ServiceName, Shop, type ShopSettings } from './shop.ts'
import type { Terminal } from './terminal.ts'

/** Starts Kafka and the services. `resources` closes them. */
export async function openShop(
  terminal: Terminal,
  resources: AsyncDisposableStack,
  { services, ...settings }: Pick<ShopSettings, 'otlpUrl' | 'onHandled'> & { services: ServiceName[] },
): Promise<Shop> {
  const cluster = await terminal.step('Kafka is up, with the topics', async ({ say }) => {
    const kafka = resources.use(await startKafka({ onProgress: say }))
    say('Creating the topics')
    return { brokers: kafka.brokers, prefix: await createTopics(kafka, resources) }
  })
  const shop = resources.use(new Shop({ ...cluster, ...settings }))
  await terminal.step('orders → billing → shipping run as separate processes', ({ say }) => {
    say('Starting orders, billing and shipping')
    return Promise.all(services.map((service) => shop.start(service)))
  })
  return shop
}
