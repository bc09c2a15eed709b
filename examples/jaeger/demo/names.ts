import { randomBytes } from 'node:crypto'
import kafkajs, { type Admin } from 'kafkajs'
import type { RunningKafka } from '../../../dev/kafka.ts'
import { createReadyTopic } from '../../../dev/topics.ts'

export const PARTITIONS = 6
const TOPICS = ['orders', 'invoices', 'orders.dlt']
const GROUPS = ['billing', 'shipping']

/** Connects only for the while: an idle KafkaJS connection wakes every millisecond. */
async function withAdmin(brokers: string[], use: (admin: Admin) => Promise<void>): Promise<void> {
  const settings = { logLevel: kafkajs.logLevel.NOTHING, connectionTimeout: 5000 }
  const admin = new kafkajs.Kafka({ brokers, ...settings, retry: { initialRetryTime: 100, retries: 4 } }).admin()
  await admin.connect().catch((cause) => {
    throw new Error(`No Kafka broker answers at ${brokers.join(', ')}. Check KAFKA_BROKERS, or unset it.`, { cause })
  })
  await use(admin).finally(() => admin.disconnect())
}

/**
 * Creates the topics, and returns the prefix of the demo's names. There is one only on a cluster that is not the
 * demo's own, and there `resources` deletes the topics and groups again.
 */
export async function createTopics({ brokers, runsOn }: RunningKafka, resources: AsyncDisposableStack) {
  const prefix = runsOn === 'external' ? `demo-${randomBytes(3).toString('hex')}.` : ''
  const topics: string[] = []
  const creating = withAdmin(brokers, async (admin) => {
    for (const name of TOPICS) {
      await createReadyTopic(admin, prefix + name, { partitions: PARTITIONS }).catch((cause) => {
        throw new Error(`Could not create the topic ${prefix}${name}: ${cause.message}`, { cause })
      })
      topics.push(prefix + name)
    }
  })
  // Deferred before the topics exist, since Ctrl-C may come while they are being made.
  resources.defer(async () => {
    await creating.catch(() => {})
    if (!prefix || topics.length === 0) return
    await withAdmin(brokers, async (admin) => {
      // A group that never formed, or whose member was killed, cannot be deleted; the broker expires it.
      await admin.deleteGroups(GROUPS.map((group) => prefix + group)).catch(() => {})
      await admin.deleteTopics({ topics })
    }).catch(() => console.error(`Could not delete the topics ${topics.join(', ')}.`))
  })
  await creating
  return prefix
}
