import { randomUUID } from 'node:crypto'
import { onTestFinished } from 'vitest'
import { createConsumer, createProducer, loadTopics } from '../../src/index.ts'
import { createTransport } from '../../src/kafka/options.ts'
import { collectLogs } from '../support/logs.ts'
import { until } from '../support/wait.ts'
import { requestsOver } from '../unit/testing/requests.ts'

/** The real clients on a cluster with these topics, all in one new group and closed when the test ends. */
export async function withClients(open, topics) {
  const { kafka, ...names } = await open(topics)
  const common = { kafka, registry: false, logger: collectLogs().logger }
  const groupId = randomUUID()
  const closedLater = (client) => {
    onTestFinished(() => client.close())
    return client
  }
  return {
    ...names,
    producer: (options = {}) => closedLater(createProducer({ ...common, ...options })),
    consumer: (options = {}) =>
      closedLater(createConsumer({ ...common, groupId, heartbeatIntervalMs: 100, ...options })),
    load: (topic, options = {}) => Array.fromAsync(loadTopics({ ...common, topics: [topic], ...options })),
  }
}

/** Bare requests about a new topic, group and transactional id. Each `connect()` has connections of its own. */
export async function withRequests(open) {
  const { kafka, topic } = await open({ topic: 1 })
  const id = randomUUID()
  const connect = () => {
    const transport = createTransport('contract', kafka)
    onTestFinished(() => transport.close())
    return requestsOver(transport, { topic, groupId: id, transactionalId: id })
  }
  const client = connect()
  await until(
    async () => (await client.findCoordinator()).error === 'NONE' && (await client.committed()).error === 'NONE',
  )
  return { client, connect, topic }
}

const PASSING = ['CONCURRENT_TRANSACTIONS', 'COORDINATOR_LOAD_IN_PROGRESS', 'NOT_COORDINATOR']

/** Kafka writes a transaction's markers after it has answered, and refuses the next request until it is done. */
export const patiently = (send) =>
  until(async () => {
    const answer = await send()
    return !PASSING.includes(answer.error ?? answer) && answer
  })

export const valuesOf = (records) => records.map(({ value }) => value)
