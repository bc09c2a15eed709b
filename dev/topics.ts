import { setTimeout as sleep } from 'node:timers/promises'
import type { Admin } from 'kafkajs'

export interface TopicOptions {
  /** Default: 1. */
  partitions?: number
  /** Default: the broker's. */
  replicas?: number
  config?: Record<string, string | number | boolean>
}

/** Creates a topic and waits until each partition's leader answers for it, which is later than metadata says. */
export async function createReadyTopic(admin: Admin, topic: string, options: TopicOptions = {}): Promise<void> {
  const { partitions = 1, replicas = -1, config = {} } = options
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }))
  await admin.createTopics({
    waitForLeaders: false,
    timeout: 30_000,
    topics: [{ topic, numPartitions: partitions, replicationFactor: replicas, configEntries }],
  })
  const deadline = Date.now() + 60_000
  for (let cause: unknown; ; await sleep(20)) {
    try {
      if ((await admin.fetchTopicOffsets(topic)).length >= partitions) return
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`The leaders of ${topic} were not ready after a minute.`, { cause })
  }
}
