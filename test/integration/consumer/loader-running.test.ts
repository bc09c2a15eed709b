import { setImmediate as turn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { loadAndRun, serde } from '../../../src/index.ts'
import { fill, gate } from '../../support/clients.ts'
import { createTopic, kafka } from '../../support/kafka.ts'
import { collectLogs } from '../../support/logs.ts'
import { DONE, read } from '../../support/streams.ts'

const client = { kafka, registry: false, logger: collectLogs().logger }

async function filled(count, partitions = 1) {
  const topic = await createTopic({ partitions })
  await fill(topic, count, { partitions })
  return topic
}

test('loadAndRun is ready once the last record of the backlog has been handled, and then goes on', async () => {
  const topic = await filled(10, 2)
  await using running = loadAndRun({ ...client, topics: [topic] })
  const held = gate()
  const loop = read(running.records, () => loop.items.length === 9 && held.pass())
  await held.reached()
  expect(await Promise.race([running.ready, turn('not ready')])).toBe('not ready')
  held.open()
  await running.ready
  expect(loop.items).toHaveLength(10)
  await fill(topic, 2, { partitions: 2 })
  await loop.count(12)
  running.stop()
  await loop.done
})

test('loadAndRun is ready at once on an empty topic', async () => {
  const topic = await createTopic()
  await using running = loadAndRun({ ...client, topics: [topic] })
  const loop = read(running.records)
  await running.ready
  await fill(topic, 1)
  await loop.count(1)
})

test('ready rejects if the load fails or is stopped first', async () => {
  const topics = [await filled(3)]
  const failing = loadAndRun({ ...client, topics, key: serde.json() })
  await expect(failing.records.next()).rejects.toMatchObject({ code: 'DESERIALIZATION_FAILED' })
  await expect(failing.ready).rejects.toMatchObject({ code: 'DESERIALIZATION_FAILED' })

  const stopped = loadAndRun({ ...client, topics })
  const first = stopped.records.next()
  await stopped.close()
  expect(await first).toEqual(DONE)
  await expect(stopped.ready).rejects.toMatchObject({ code: 'CLOSED' })
})
