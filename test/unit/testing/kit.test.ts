import { pipeline } from 'node:stream/promises'
import { commitBatchWithin, createConsumer, createProducer, loadTopics, readDeadLetter, serde } from 'traced-kafka'
import { createTestKit } from 'traced-kafka/testing'
import { describe, expect, it } from 'vitest'
import { inPartition, setUp } from './kit-set-up.ts'

const json = { value: serde.json() }

describe('the test kit', () => {
  it('runs a pipeline, and shows what it produced', async () => {
    const { kit, common } = setUp()
    await using producer = createProducer({ ...common, ...json })
    await using consumer = createConsumer({ ...common, groupId: 'billing' })
    const running = pipeline(
      consumer.subscribe({ topics: ['orders'], ...json }).records(),
      producer.forward(({ key, value }) => ({ topic: 'invoices', key, value: { cents: value.items * 100 } })),
      commitBatchWithin({ maxRecords: 1 }),
    )
    await kit.feed('orders', [{ key: 'a', value: { items: 2 } }], json)
    await kit.untilCommitted('billing', 'orders')
    expect(await kit.read('invoices', json)).toMatchObject([{ key: 'a', value: { cents: 200 }, offset: 0 }])
    consumer.stop()
    await running
  })

  it('shows dead letters', async () => {
    const { kit, serve } = setUp()
    serve(() => {}, { ...json, onFailure: { deadLetter: 'dead' } })
    await kit.feed('orders', inPartition(1, '{}', '{ cut off'))
    await kit.untilCommitted('billing', 'orders')
    const letters = await kit.read('dead')
    expect(letters).toMatchObject([{ value: '{ cut off' }])
    expect(readDeadLetter(letters[0])).toMatchObject({ topic: 'orders', partition: 1, offset: 1 })
  })

  it('feeds a loader, also through a copy of its kafka option, and shares nothing with another kit', async () => {
    const [{ kit, common }, other] = [setUp(), setUp()]
    await kit.feed('orders', inPartition(0, 'a', null))
    const loading = loadTopics({ ...common, kafka: { ...kit.kafka, clientId: 'cache' }, topics: ['orders'] })
    expect((await Array.fromAsync(loading)).map(({ value }) => value)).toEqual(['a', null])
    expect(await other.kit.read('orders')).toEqual([])
  })

  it("leaves out aborted records, and does not wait for a transaction's marker", async () => {
    const { kit, common } = setUp()
    await using producer = createProducer({ ...common, transactionalId: 'writer' })
    const aborted = producer.transaction((tx) =>
      tx.produce({ topic: 'orders', value: 'a' }).then(() => Promise.reject(7)),
    )
    await expect(aborted).rejects.toBeDefined()
    await kit.untilCommitted('billing', 'orders')
    expect(await kit.read('orders')).toEqual([])
  })

  it('ends a service through its signal, and can still be read', async () => {
    const { kit, serve } = setUp()
    const service = serve(() => {})
    await kit.feed('orders', inPartition(0, 'a'))
    await kit.close()
    await service
    expect(await kit.read('orders')).toHaveLength(1)
    await expect(kit.feed('orders', inPartition(0, 'b'))).rejects.toMatchObject({ code: 'CLOSED' })
  })

  it('names what is wrong with a call', async () => {
    const { kit } = setUp()
    expect(() => createTestKit({ topics: { orders: 0 } })).toThrow('option "topics" must be')
    expect(() => createTestKit({ topics: ['no spaces'] })).toThrow('is not a topic name')
    expect(() => createTestKit({ topics: [], timeout: 1 })).toThrow('Did you mean "timeoutMs"?')
    for (const call of [kit.feed('order', []), kit.read('order'), kit.untilCommitted('billing', 'order')]) {
      await expect(call).rejects.toThrow(`There is no topic "order": add it to the test kit's "topics".`)
    }
    await expect(kit.feed('orders', ['a'])).rejects.toThrow('an array of records such as { key, value }')
    await expect(kit.feed('orders', [{ value: {} }])).rejects.toMatchObject({ code: 'SERIALIZATION_FAILED' })
    await expect(kit.rebalance()).rejects.toThrow('"groupId"')
  })
})
