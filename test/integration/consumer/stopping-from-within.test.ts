import { pipeline } from 'node:stream/promises'
import { expect, test } from 'vitest'
import { commitBatchWithin, mapTraced } from '../../../src/index.ts'
import { consume } from '../../support/clients.ts'
import { PATIENT, read, subscribed } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

const ways = [
  ['consumer.stop()', ({ consumer }) => consumer.stop()],
  ['await consumer.close()', ({ consumer }) => consumer.close()],
  ['await subscription.close()', ({ subscription }) => subscription.close()],
]
const atThird = (stop) => async (record) => {
  if (record.offset === 2) await stop()
}
const handle = (subscription) => subscription.tracedConsumeChunk(() => {})
const stream = (subscription) => pipeline(subscription.records(), commitBatchWithin())
const stoppingSerde = (stop) => ({ value: { deserialize: async (bytes) => Number(bytes) === 2 && (await stop()) } })

/** Each has the offset that is committed in the end. */
const places = {
  'a handler': { offset: 3, run: (subscription, stop) => subscription.tracedConsumeChunk(atThird(stop)) },
  'a chunk handler': { offset: 10, run: (subscription, stop) => subscription.consumeChunk(async () => await stop()) },
  'a stream stage': {
    offset: 3,
    run: (subscription, stop) =>
      pipeline(subscription.records(), mapTraced('stop', atThird(stop)), commitBatchWithin()),
  },
  'a loop, after its commit': {
    offset: 3,
    run: (subscription, stop) =>
      read(subscription.records(), (record) => record.commit().then(() => atThird(stop)(record))).done,
  },
  "a handler's serde": { offset: 3, run: handle, options: stoppingSerde },
  "a stream's serde": { offset: 2, run: stream, options: stoppingSerde },
  onAssigned: { offset: -1, run: handle, options: (stop) => ({ onAssigned: async () => await stop() }) },
  startOffsets: { offset: -1, run: handle, options: (stop) => ({ startOffsets: async () => (await stop()) ?? [] }) },
  diagnostics: {
    offset: -1,
    run: handle,
    options: (stop) => ({ diagnostics: async ({ type }) => type === 'partitions' && (await stop()) }),
  },
}

test.each(Object.keys(places).flatMap((place) => ways.map(([way, stop]) => [way, place, stop])))(
  '%s works in %s',
  async (_, place, way) => {
    const { offset, run, options } = places[place]
    const stop = () => way(set)
    const set = await subscribed({ records: 10, ...PATIENT, ...options?.(stop) })
    await run(set.subscription, stop)
    await set.consumer.close()
    expect([await set.committed(), await set.members()]).toEqual([[offset], 0])
  },
)

test('await close() works in onRevoked, during a rebalance', async () => {
  const onRevoked = async () => await consumer.close()
  const { subscription, consumer, join } = await subscribed({ partitions: 2, onRevoked, ...PATIENT })
  const run = consume(subscription)
  await consumer.owns(2)
  await Promise.all([run.done, join().consumer.owns(2)])
  await until(() => consumer.health().state === 'closed')
})

test("await close() in a loop's body, before its commit, ends at shutdownTimeoutMs and names that record", async () => {
  const { subscription, consumer } = await subscribed({ records: 1, shutdownTimeoutMs: 100 })
  const loop = read(subscription.records(), () => consumer.close())
  await expect(loop.done).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT', offset: 0 })
})

test("stop() in a loop's body leaves time to commit after the loop", async () => {
  const { subscription, consumer, committed } = await subscribed({ records: 10, ...PATIENT })
  const loop = read(subscription.records(), ({ offset }) => offset === 2 && consumer.stop())
  await loop.done
  expect(await committed()).toEqual([-1])
  await subscription.commit(loop.items)
  expect(await committed()).toEqual([3])
})
