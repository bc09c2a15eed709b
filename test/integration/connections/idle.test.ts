import { createHook } from 'node:async_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import kafkajs from 'kafkajs'
import { expect, test } from 'vitest'
import { Cluster } from '../../../src/kafka/cluster.ts'
import { createTransport } from '../../../src/kafka/options.ts'

// Not from test/support, whose KafkaJS client would be counted too.
const kafka = { brokers: process.env.KAFKA_BROKERS.split(','), logLevel: 0, connectionTimeout: 10_000 }

/** The timers that KafkaJS's request queues start during 20 turns of the event loop. */
async function idleTimers() {
  const stacks = []
  const hook = createHook({ init: (_, type) => type === 'Timeout' && stacks.push(new Error().stack) }).enable()
  for (let turn = 0; turn < 20; turn++) await sleep(1)
  hook.disable()
  return stacks.filter((stack) => stack.includes('requestQueue')).length
}

test("an idle connection of ours starts no timers, while one of KafkaJS's own spins", async () => {
  const instance = new kafkajs.Kafka(kafka)
  const cluster = new Cluster(createTransport('test', instance))
  await cluster.refresh([])
  expect(await idleTimers().finally(() => cluster.close())).toBe(0)

  const admin = instance.admin()
  await admin.connect()
  await admin.describeCluster()
  expect(await idleTimers().finally(() => admin.disconnect())).toBeGreaterThan(5)
})
