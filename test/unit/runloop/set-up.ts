import { onTestFinished, vi } from 'vitest'
import { createConsumer } from '../../../src/index.ts'
import { MemoryBroker } from '../../../src/testing/broker/memory-broker.ts'
import { collectLogs } from '../../support/logs.ts'

/** A broker in memory, under fake timers, whose topic `t` has three records in each of two partitions. */
export function setUp() {
  vi.useFakeTimers()
  const broker = new MemoryBroker()
  broker.createTopic('t', { partitions: 2 })
  const append = (partition, count) => broker.append('t', partition, Array(count).fill({ value: 'v' }))
  for (const partition of [0, 1]) append(partition, 3)
  onTestFinished(() => void vi.useRealTimers())

  function start(name, options = {}, open = (consumer) => consumer.subscribe({ topics: ['t'] })) {
    const { logger, logs } = collectLogs()
    const consumer = createConsumer({ kafka: broker.client(name), groupId: 'g', registry: false, logger, ...options })
    const member = { consumer, logs, handled: [], error: undefined }
    open(consumer)
      .tracedConsumeChunk(({ partition, offset }) => member.handled.push(`${partition}@${offset}`))
      .catch((error) => {
        member.error = error
      })
    onTestFinished(() => Promise.all([consumer.close().catch(() => {}), pass(60_000)]))
    return Object.assign(member, { owned: () => consumer.health().partitions.map(({ partition }) => partition) })
  }
  return { broker, append, start }
}

export const pass = (ms) => vi.advanceTimersByTimeAsync(ms)
