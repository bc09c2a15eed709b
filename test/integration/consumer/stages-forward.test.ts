import { pipeline } from 'node:stream/promises'
import { expect, test } from 'vitest'
import { commitBatchWithin, loadTopics } from '../../../src/index.ts'
import { range, testProducer } from '../../support/clients.ts'
import { createTopic, kafka } from '../../support/kafka.ts'
import { startProxy } from '../../support/proxy.ts'
import { draining, PATIENT, subscribed, sum, valuesOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

const never = { maxRecords: 1_000_000, maxWaitMs: 600_000 }

test('forward passes no record to the sink before it is acknowledged, and a drain waits for that', async () => {
  await using proxy = await startProxy()
  const output = await createTopic()
  const producer = testProducer({ kafka: { ...kafka, socketFactory: proxy.socketFactory } })
  const delayed = proxy.inject({ api: 'Produce', action: 'delay', times: Infinity })
  const { subscription, consumer, join, committed } = await subscribed({ records: 200, partitions: 2, ...PATIENT })
  const copy = ({ subscription }) =>
    pipeline(
      subscription.records(),
      producer.forward(({ value }) => ({ topic: output, value })),
      commitBatchWithin({ maxRecords: 1 }),
    )
  const first = copy({ subscription })
  await until(() => delayed.hits > 0)
  const other = join()
  const second = copy(other)
  await draining(consumer)
  expect(await committed()).toEqual([-1, -1])
  await proxy.heal()
  await until(async () => sum(await committed()) === 200)
  await Promise.all([consumer.close(), other.consumer.close(), first, second])
  const copied = valuesOf(await Array.fromAsync(loadTopics({ kafka, topics: [output], registry: false })))
  expect(copied.map(Number).sort((a, b) => a - b)).toEqual(range(200))
  await producer.close()
})

test('a record that forward cannot store fails the pipeline, and is not committed', async () => {
  const output = await createTopic()
  const { subscription, consumer, committed } = await subscribed({ records: 10, ...PATIENT })
  const forward = testProducer().forward(({ value }) => ({ topic: output, value, partition: value === '6' ? 9 : 0 }))
  await expect(pipeline(subscription.records(), forward, commitBatchWithin(never))).rejects.toMatchObject({
    code: 'UNKNOWN_PARTITION',
  })
  await consumer.close()
  expect(await committed()).toEqual([6])
})
