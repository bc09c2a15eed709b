import { describe, expect, it } from 'vitest'
import { LOG_END } from '../../../src/kafka/apis/log.ts'
import { advance, isHeld, setUp } from './set-up.ts'

/** With "a" written and not yet committed. */
async function openTransaction() {
  const parts = setUp()
  const producer = await parts.client.init()
  await parts.client.addPartitions(producer)
  await parts.client.produceIn(producer, 0, ['a'])
  return { ...parts, producer }
}

describe('a transaction', () => {
  it('holds back all that follows its first record, until it commits', async () => {
    const { client, producer, append } = await openTransaction()
    append(0, 'b')
    expect((await client.fetch({}, { isolationLevel: 0 })).values).toEqual(['a', 'b'])
    expect([(await client.listOffset(LOG_END)).offset, (await client.listOffset(LOG_END, 0)).offset]).toEqual([0, 2])
    const fetched = client.fetch({}, { maxWaitMs: 500 })
    expect(await isHeld(fetched)).toBe(true)
    await client.end(producer, true)
    expect(await fetched).toMatchObject({ values: ['a', 'b'], lastStableOffset: 3 })
  })

  it('that aborted is listed in the fetches that it touches', async () => {
    const { broker, client, producer } = await openTransaction()
    await client.end(producer, false)
    await client.addPartitions(producer)
    await client.produceIn(producer, 1, ['b'])
    await client.end(producer, true)
    const abortedTransactions = [{ producerId: producer.producerId, firstOffset: 0 }]
    expect(await client.fetch()).toMatchObject({ values: ['b'], abortedTransactions })
    expect(await client.fetch({ offset: 2 })).toMatchObject({ values: ['b'], abortedTransactions: [] })
    expect(broker.records('orders', 0).map(({ offset }) => offset)).toEqual([2])
    expect(broker.records('orders', 0, 'read_uncommitted').map(({ offset }) => offset)).toEqual([0, 2])
  })

  it('may be ended again, but only in the same way', async () => {
    const { broker, client, producer } = await openTransaction()
    const answers = await Promise.all([true, true, false].map((commit) => client.end(producer, commit)))
    expect(answers).toEqual(['NONE', 'NONE', 'INVALID_TXN_STATE'])
    expect(broker.offsets('orders', 0).end).toBe(2)
  })

  it('takes no writes for what was not added to it', async () => {
    const { client } = setUp()
    const producer = await client.init()
    expect(await client.addPartitions(producer, [0, 9])).toBe('OPERATION_NOT_ATTEMPTED')
    expect(await client.produceIn(producer, 0, ['a'])).toBe('INVALID_TXN_STATE')
    expect(await client.commitIn(producer, 1)).toBe('INVALID_TXN_STATE')
    expect(await client.end(producer, false)).toBe('INVALID_TXN_STATE')
  })

  it('is aborted after its timeout, and its producer may ask for the new epoch', async () => {
    const { broker, client, producer } = await openTransaction()
    await advance(60_000)
    expect(await client.end(producer, true)).toBe('PRODUCER_FENCED')
    expect(await client.init(producer)).toEqual({ ...producer, producerEpoch: 1 })
    expect(broker.offsets('orders', 0).lastStable).toBe(2)
    expect(broker.records('orders', 0)).toEqual([])
  })
})

describe('a new producer of the same id', () => {
  it("aborts the old one's transaction and fences it", async () => {
    const { broker, client, producer, connect } = await openTransaction()
    const successor = connect()
    expect((await successor.init()).error).toBe('CONCURRENT_TRANSACTIONS')
    expect(await successor.init()).toEqual({ ...producer, producerEpoch: 2 })
    expect(await client.produceIn(producer, 1, ['b'])).toBe('INVALID_PRODUCER_EPOCH')
    expect(await client.end(producer, true)).toBe('PRODUCER_FENCED')
    expect((await client.init(producer)).error).toBe('PRODUCER_FENCED')
    expect(broker.records('orders', 0)).toEqual([])
  })

  it('is not what a repeated bump makes', async () => {
    const { client } = setUp()
    const producer = await client.init()
    expect([await client.init(producer), await client.init(producer)]).toEqual(
      Array(2).fill({ ...producer, producerEpoch: 1 }),
    )
  })
})

describe("a transaction's offsets", () => {
  it.each([
    [true, 7],
    [false, 3],
  ])('are unstable until it ends; with commit %s the group is at %i', async (commit, offset) => {
    const { client, producer } = await openTransaction()
    await client.commit(3)
    await client.addOffsets(producer)
    expect(await client.commitIn(producer, 7)).toBe('NONE')
    expect((await client.committed()).error).toBe('UNSTABLE_OFFSET_COMMIT')
    expect((await client.committed(false)).offset).toBe(3)
    await client.end(producer, commit)
    expect(await client.committed()).toMatchObject({ error: 'NONE', offset })
  })

  it('give way to a commit that was written after them', async () => {
    const { client, producer } = await openTransaction()
    await client.addOffsets(producer)
    await client.commitIn(producer, 7)
    await client.commit(3)
    await client.end(producer, true)
    expect((await client.committed()).offset).toBe(3)
  })

  it('are refused from an old generation and from a member that is gone', async () => {
    const { broker, client, producer } = await openTransaction()
    const member = await client.enter()
    await client.addOffsets(producer)
    expect(await client.commitIn(producer, 1, { ...member, generation: 0 })).toBe('ILLEGAL_GENERATION')
    broker.evict('billing', member.memberId)
    expect(await client.commitIn(producer, 1, member)).toBe('UNKNOWN_MEMBER_ID')
  })
})
