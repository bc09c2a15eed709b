import { onTestFinished, vi } from 'vitest'
import { openTransport } from '../../../src/kafka/transport.ts'
import { MemoryBroker } from '../../../src/testing/broker/memory-broker.ts'
import { requestsOver } from './requests.ts'

/** A broker with the topic `orders`. Timeouts are faked, so time passes only through `advance`. */
export function setUp({ nodes = 1, ...topic } = {}) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  const broker = new MemoryBroker({ nodes })
  broker.createTopic('orders', { partitions: 2, ...topic })
  const connect = (clientId = 'other', settings = {}) =>
    requestsOver(broker.client(clientId)[openTransport](), settings)
  const append = (partition, ...values) =>
    broker.append(
      'orders',
      partition,
      values.map((value) => ({ value })),
    )
  return { broker, connect, append, client: connect('client') }
}

/** Each request takes one turn of the event loop, so after these every one has got as far as it can. */
export async function settle() {
  for (let turn = 0; turn < 10; turn++) await new Promise((resolve) => setImmediate(resolve))
}

export async function advance(ms) {
  await settle()
  await vi.advanceTimersByTimeAsync(ms)
  await settle()
}

export async function isHeld(promise) {
  return Promise.race([promise.then(() => false), settle().then(() => true)])
}
