import { setImmediate as turn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { TracedKafkaError } from '../../../src/index.ts'
import { gate, range } from '../../support/clients.ts'
import { DONE, PATIENT, read, subscribed, take, valuesOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

test('next() calls made together get the records in order, also from an async serde', async () => {
  const value = { deserialize: (bytes) => (Number(bytes) % 2 ? Number(bytes) : turn(Number(bytes))) }
  const { subscription } = await subscribed({ records: 20, value })
  const stream = subscription.records({ commits: false })
  expect(valuesOf(await Promise.all(range(20).map(() => stream.next())))).toMatchObject(
    range(20).map((n) => ({ value: n })),
  )
})

test('a stop does not wait for an async serde, and its record is neither handed out nor committed', async () => {
  const held = gate()
  const value = { deserialize: (bytes) => (Number(bytes) === 2 ? held.pass() : Number(bytes)) }
  const { subscription, consumer, committed } = await subscribed({ records: 5, value, ...PATIENT })
  const loop = read(subscription.records(), (record) => record.commit())
  await held.reached()
  await Promise.all([consumer.close(), loop.done])
  expect([valuesOf(loop.items), await committed()]).toEqual([[0, 1], [2]])
})

test.each(['sync', 'async'])('a value that a serde refuses fails the stream at that record: %s', async (kind) => {
  const check = (text) => {
    if (text === '3') throw new Error('unlucky')
    return text
  }
  const deserialize = (bytes) => (kind === 'async' ? turn(String(bytes)).then(check) : check(String(bytes)))
  const { subscription, consumer, topic, committed } = await subscribed({ records: 6, value: { deserialize } })
  const stream = subscription.records()
  const loop = read(stream, (record) => record.commit())
  await expect(loop.done).rejects.toMatchObject({ code: 'DESERIALIZATION_FAILED', topic, partition: 0, offset: 3 })
  expect(await stream.next()).toEqual(DONE)
  await consumer.close()
  expect([await committed(), consumer.health().live]).toEqual([[3], false])
})

test('a bad value fails its inner stream and the outer one, and ends the others', async () => {
  const deserialize = (bytes) => (Number(bytes) === 1 ? JSON.parse('bad') : Number(bytes))
  const { subscription } = await subscribed({ records: 2, partitions: 2, value: { deserialize }, ...PATIENT })
  const outer = subscription.partitionedRecords()
  const [good, bad] = (await take(outer, 2)).map(({ records }) => read(records, (record) => record.commit()))
  const error = { code: 'DESERIALIZATION_FAILED', partition: 1, offset: 0 }
  await expect(bad.done).rejects.toMatchObject(error)
  await expect(outer.next()).rejects.toMatchObject(error)
  await Promise.all([good.done, subscription.close()])
})

test('a stream waits out a registry outage, and a stop ends that wait', async () => {
  let failures = 0
  const deserialize = (bytes) => {
    if (Number(bytes) === 0 && failures >= 2) return 0
    failures++
    throw new TracedKafkaError('SCHEMA_REGISTRY_UNAVAILABLE', 'It is away.', { retriable: true })
  }
  const { subscription, consumer, committed } = await subscribed({ records: 2, value: { deserialize }, ...PATIENT })
  const loop = read(subscription.records(), (record) => record.commit())
  await until(() => failures > 3)
  await Promise.all([consumer.close(), loop.done])
  expect([valuesOf(loop.items), await committed()]).toEqual([[0], [1]])
})
