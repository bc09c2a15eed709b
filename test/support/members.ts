import { onTestFinished } from 'vitest'
import { consume, testConsumer } from './clients.ts'
import { kafka } from './kafka.ts'
import { startProxy } from './proxy.ts'

/** A consumer that is reading `topics` with a handler; `run` is from `consume`. */
export function member(options, topics, handler = undefined) {
  const consumer = testConsumer(options)
  return Object.assign(consumer, { run: consume(consumer.subscribe({ topics }), handler) })
}

/** The numeric values that these members have handled, sorted, with any repeats. */
export const handledBy = (...members) => members.flatMap(({ run }) => run.values().map(Number)).sort((a, b) => a - b)

export const numbersOf = (partitions) => partitions.map(({ partition }) => partition).sort((a, b) => a - b)

/** A fault proxy that lasts for the test, and the `kafka` option that leads through it. */
export async function proxied() {
  const proxy = await startProxy()
  onTestFinished(proxy.close)
  return { proxy, kafka: { ...kafka, socketFactory: proxy.socketFactory } }
}
