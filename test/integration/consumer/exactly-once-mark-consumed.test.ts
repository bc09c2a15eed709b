import { describe, expect, test } from 'vitest'
import { failedAt } from '../../../src/index.ts'
import { consume, offsetsOf, range, testConsumer } from '../../support/clients.ts'
import { QUICK } from '../../support/failures.ts'
import { kafka } from '../../support/kafka.ts'
import { startProxy } from '../../support/proxy.ts'
import { until } from '../../support/wait.ts'
import { failsOnce, setUp } from './exactly-once-setup.ts'

describe('tx.markConsumed', () => {
  test('an abort rewinds a stream, and its records refuse ordinary commits', async () => {
    const it = await setUp(4)
    const fail = failsOnce()
    const seen = []
    for await (const record of it.subscription.records()) {
      seen.push(record.offset)
      await it
        .transact([record], async () => {
          await expect(record.commit()).rejects.toMatchObject({ code: 'INVALID_USE' })
          fail(record.offset === 2)
        })
        .catch((error) => expect(error.message).toBe('abort'))
      if (record.offset === 3) break
    }
    expect(seen).toEqual([0, 1, 2, 2, 3])
    await it.reaches(4)
    await it.expectOutput(range(4))
    expect(it.consumer.events('commit')).toEqual([])
  })

  test.each(['catches', 'throws'])('a handler that %s the abort gets the record again', async (how) => {
    const it = await setUp(4)
    const fail = failsOnce()
    const handler = (record) => {
      const done = it.transact([record], () => fail(record.offset === 2))
      return how === 'catches' ? done.catch(() => {}) : done
    }
    consume(it.subscription, handler, how === 'throws' ? { retry: QUICK } : {})
    await it.reaches(4)
    await it.expectOutput(range(4))
    expect(it.consumer.events('commit')).toEqual([])
  })

  test('a handler that throws after its transaction was committed is not run again', async () => {
    const it = await setUp(3)
    const fail = failsOnce()
    const handler = (record) => it.transact([record]).then(() => fail(record.offset === 1))
    consume(it.subscription, handler, { retry: QUICK, onFailure: 'skip' })
    await it.reaches(3)
    await it.expectOutput(range(3))
  })

  test('a chunk is tried again from its last committed transaction, whatever failedAt says', async () => {
    const it = await setUp(6)
    const calls = []
    const handler = async (records) => {
      if (calls.push(offsetsOf(records)) > 1) return it.transact(records)
      await it.transact(records.slice(0, 2))
      await it.producer.transaction(async (tx) => {
        await tx.produce(it.copy(records[2]))
        throw failedAt(records[4], new Error('before markConsumed'))
      })
    }
    it.subscription.consumeChunk(handler, { retry: QUICK })
    await it.reaches(6)
    expect(calls).toEqual([range(6), [2, 3, 4, 5]])
    await it.expectOutput(range(6))
  })

  test('is refused with concurrency, and for a record from before a seek', async () => {
    const it = await setUp(1)
    const run = consume(it.subscription, (record) => it.transact([record]), { concurrency: 2 })
    await expect(run.done).rejects.toMatchObject({ cause: { code: 'INVALID_USE' } })
    const { value: record } = await it.consumer
      .subscribe({ topics: [it.input] })
      .records()
      .next()
    await it.consumer.seek({ topic: it.input, offset: 'end' })
    await expect(it.transact([record])).rejects.toMatchObject({ code: 'PARTITION_NOT_OWNED' })
  })

  test('a new owner waits for offsets that are in an open transaction', async () => {
    await using proxy = await startProxy()
    const through = { kafka: { ...kafka, socketFactory: proxy.socketFactory } }
    const it = await setUp(4, { producer: through, consumer: { shutdownTimeoutMs: 0, maxChunkRecords: 2 } })
    const ending = proxy.inject({ api: 'EndTxn', action: 'drop-request', times: Infinity })
    const done = it.subscription.consumeChunk((records) => it.transact(records))
    await until(() => ending.hits > 0)
    it.consumer.stop()
    await expect(done).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT' })

    const next = testConsumer({ groupId: it.consumer.groupId, ...through })
    const run = consume(next.subscribe({ topics: [it.input] }))
    await until(() => proxy.count('OffsetFetch') >= 3)
    expect(next.health().partitions).toMatchObject([{ position: undefined }])
    await proxy.heal()
    await run.count(2)
    expect(offsetsOf(run.records)).toEqual([2, 3])
    await Promise.all([next.close(), it.producer.close()])
  })
})
