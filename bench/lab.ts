import { randomBytes } from 'node:crypto'
import kafkajs, { type Admin } from 'kafkajs'
import { startCollector } from '../dev/collector.ts'
import { createReadyTopic } from '../dev/topics.ts'
import { checkCount } from './check.ts'
import type { Data, Sample, Work } from './job.ts'
import { runWorkers } from './workers.ts'

const sum = (rows: { offset: string }[]) => rows.reduce((total, { offset }) => total + Math.max(0, Number(offset)), 0)

/** Gives each case its topic and group, runs it, and checks its counts against the broker's. */
export async function openLab(brokers: string[], signal: AbortSignal) {
  const retry = { initialRetryTime: 30, maxRetryTime: 1000, retries: 15 }
  const kafka = new kafkajs.Kafka({ brokers, retry, logLevel: kafkajs.logLevel.NOTHING })
  let spans = 0
  const collector = await startCollector({
    onSpans(received) {
      spans += received.filter(({ kind }) => kind === 'consumer').length
    },
  })
  const prefix = `bench-${randomBytes(4).toString('hex')}`
  const topics: string[] = []
  const filled = new Map<string, string>()
  let groups = 0

  // An open KafkaJS connection wakes every millisecond, which would disturb the case being measured.
  async function withAdmin<T>(use: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = kafka.admin()
    await admin.connect()
    return use(admin).finally(() => admin.disconnect())
  }

  const stored = (topic: string) => withAdmin((admin) => admin.fetchTopicOffsets(topic)).then(sum)

  async function createTopic({ partitions }: Data) {
    const topic = `${prefix}-${topics.length}`
    topics.push(topic)
    await withAdmin((admin) => createReadyTopic(admin, topic, { partitions }))
    return topic
  }

  async function filledTopic(data: Data) {
    const known = filled.get(JSON.stringify(data))
    if (known) return known
    const topic = await createTopic(data)
    const work = { task: 'fill', client: 'ours', data, tracing: 'off', per: 'chunk' } as const
    if (data.records > 0) await runWorkers({ ...work, brokers, topic, groupId: '' }, signal)
    checkCount('stored records', await stored(topic), data.records)
    filled.set(JSON.stringify(data), topic)
    return topic
  }

  function topicFor({ task, data }: Work) {
    if (task === 'latency') return createTopic(data)
    // All producers append to one topic, which nothing reads.
    return filledTopic(task === 'produce' ? { ...data, records: 0 } : data)
  }

  return {
    /** Fills the case's topic, unless an earlier case has. */
    prepare: async (work: Work) => void (work.task === 'latency' || (await topicFor(work))),

    async measure(work: Work, profile?: string): Promise<Sample> {
      const [topic, groupId] = [await topicFor(work), `${prefix}-group-${groups++}`]
      const before = await stored(topic)
      spans = 0
      const job = { ...work, brokers, topic, groupId, profile }
      const { written = 0, ...sample } = await runWorkers(job, signal, collector.env)
      checkCount('newly stored records', (await stored(topic)) - before, written)
      if (work.task === 'drain' || work.task === 'wait' || work.task === 'share') {
        const [offsets] = await withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }))
        checkCount('committed records', sum(offsets?.partitions ?? []), work.data.records)
      }
      return work.tracing === 'exported' ? { ...sample, arrivedPercent: (100 * spans) / work.data.records } : sample
    },

    async [Symbol.asyncDispose]() {
      await collector.close()
      if (topics.length > 0) await withAdmin((admin) => admin.deleteTopics({ topics, timeout: 30_000 }))
    },
  }
}
