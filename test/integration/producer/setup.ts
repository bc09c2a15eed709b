import { onTestFinished } from 'vitest'
import { createProducer } from '../../../src/producer/index.ts'
import { kafka } from '../../support/kafka.ts'
import { kcatConsume } from '../../support/kcat.ts'
import { collectLogs } from '../../support/logs.ts'
import { startProxy } from '../../support/proxy.ts'

/** Closed when the test ends. */
export function startProducer(options = {}) {
  const producer = createProducer({ kafka, registry: false, logger: collectLogs().logger, ...options })
  onTestFinished(() => producer.close())
  return producer
}

export async function startProxied(options = {}, connection = {}) {
  const proxy = await startProxy()
  onTestFinished(() => proxy.close())
  const producer = startProducer({ kafka: { ...kafka, socketFactory: proxy.socketFactory, ...connection }, ...options })
  return { proxy, producer }
}

/** The committed values, as kcat reads them. */
export const storedValues = async (topic) => (await kcatConsume(topic)).map(({ payload }) => payload)

export const numbers = (count) => Array.from({ length: count }, (_, index) => String(index))
