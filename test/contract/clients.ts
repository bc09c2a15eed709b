import { randomUUID } from 'node:crypto'
import { describe, expect, it } from 'vitest'
import { readDeadLetter } from '../../src/index.ts'
import { until } from '../support/wait.ts'
import { valuesOf, withClients } from './set-up.ts'

const numbered = (topic, count, from = 0) =>
  Array.from({ length: count }, (_, n) => ({ topic, partition: n % 2, value: `${from + n}`, timestamp: Date.now() }))
const committedOf = async (consumer, topic) => (await consumer.committedOffsets([topic])).map(({ offset }) => offset)

export function describeClients(open) {
  describe('the real clients', () => {
    it.each(['none', 'gzip', 'zstd'])('read back each part of a record, with compression %s', async (compression) => {
      const { producer, load, orders } = await withClients(open, { orders: 3 })
      const record = { topic: orders, key: 'abc', value: null, timestamp: Date.now() - 5 }
      const headers = [
        ['tag', 'a'],
        ['tag', null],
      ]
      const stored = await producer({ compression }).produce({ ...record, headers })
      expect(stored).toEqual({ topic: orders, partition: 0, offset: 0 })
      const [read, ...more] = await load(orders)
      expect([read.key, read.value, read.timestamp]).toEqual(['abc', null, record.timestamp])
      expect([read.headers.getAll('tag'), more]).toEqual([['a', null], []])
    })

    it('refuse a record that is too large, and go on', async () => {
      const { producer, load, orders } = await withClients(open, { orders: 1 })
      const results = await producer().produceChunk(
        ['a', 'x'.repeat(2 ** 21), 'b'].map((value) => ({ topic: orders, value })),
      )
      expect(results.map(({ reason }) => reason?.code)).toEqual([undefined, 'RECORD_TOO_LARGE', undefined])
      expect(valuesOf(await load(orders))).toEqual(['a', 'b'])
    })

    it('find offsets by time and at both ends', async () => {
      const { producer, consumer, orders } = await withClients(open, { orders: 1 })
      const start = Date.now() - 100
      await producer().produceChunk([0, 10, 20].map((ms) => ({ topic: orders, value: 'v', timestamp: start + ms })))
      const asking = consumer()
      const found = await Promise.all([
        asking.beginningOffsets([orders]),
        asking.offsetsForTime([orders], new Date(start + 5)),
        asking.offsetsForTime([orders], new Date(start + 50)),
        asking.endOffsets([orders]),
      ])
      expect(found.map(([{ offset }]) => offset)).toEqual([0, 1, 3, 3])
    })

    it.each(['range', 'cooperative-sticky'])('hand partitions over under %s, and repeat nothing', async (assignor) => {
      const { producer, consumer, orders } = await withClients(open, { orders: 2 })
      const seen = []
      const members = [consumer({ assignors: [assignor] }), consumer({ assignors: [assignor] })]
      const start = (member) =>
        member.subscribe({ topics: [orders] }).tracedConsumeChunk(({ value }) => seen.push(+value))
      const write = (from) =>
        producer()
          .produceChunk(numbered(orders, 4, from))
          .then(() => until(() => seen.length >= from + 4))
      const running = [start(members[0])]
      await write(0)
      running.push(start(members[1]))
      await until(() => members.every((member) => member.health().partitions.length === 1))
      await write(4)
      await members[0].close()
      await write(8)
      members[1].stop()
      await Promise.all(running)
      expect(seen.toSorted((a, b) => a - b)).toEqual([...Array(12).keys()])
      expect(await committedOf(members[1], orders)).toEqual([6, 6])
    })

    it('write a dead letter, and commit past its source', async () => {
      const { producer, consumer, load, orders, dead } = await withClients(open, { orders: 2, dead: 1 })
      await producer().produceChunk(numbered(orders, 4))
      const member = consumer()
      const handler = ({ value }) => value !== '2' || Promise.reject(new Error('no stock'))
      void member.subscribe({ topics: [orders] }).tracedConsumeChunk(handler, { onFailure: { deadLetter: dead } })
      await until(async () => `${await committedOf(member, orders)}` === '2,2')
      expect((await load(dead)).map(readDeadLetter)).toMatchObject([{ topic: orders, partition: 0, offset: 1 }])
    })

    it('copy exactly once, and leave out what was aborted', async () => {
      const { producer, consumer, load, orders, copies } = await withClients(open, { orders: 2, copies: 1 })
      const writer = producer({ transactionalId: randomUUID() })
      const aborting = writer.transaction(async (tx) => {
        await tx.produce({ topic: orders, partition: 0, value: 'aborted' })
        throw new Error('changed its mind')
      })
      await expect(aborting).rejects.toThrow('changed its mind')
      await producer().produceChunk(numbered(orders, 4))
      void consumer()
        .subscribe({ topics: [orders] })
        .exactlyOnce(writer, ({ value }) => ({ topic: copies, value }))
      await until(async () => (await load(copies)).length >= 4)
      expect(valuesOf(await load(copies)).sort()).toEqual(['0', '1', '2', '3'])
      expect(valuesOf(await load(orders, { isolation: 'read_uncommitted' }))).toContain('aborted')
    })

    it('go on after the broker has fenced an earlier producer, which stays out', async () => {
      const { producer, load, orders } = await withClients(open, { orders: 1 })
      const transactionalId = randomUUID()
      const [zombie, successor] = [producer({ transactionalId }), producer({ transactionalId })]
      const write = (writer, value) => writer.transaction((tx) => tx.produce({ topic: orders, value }))
      await write(zombie, 'a')
      await write(successor, 'b')
      await expect(write(zombie, 'c')).rejects.toMatchObject({ code: 'FENCED' })
      await write(successor, 'd')
      await expect.poll(async () => valuesOf(await load(orders)), { timeout: 30_000 }).toEqual(['a', 'b', 'd'])
    })
  })
}
