import { expect, test } from 'vitest'
import { createConsumer, createProducer } from '../../../src/index.ts'
import { Fetch } from '../../../src/kafka/apis/log.ts'
import { At } from '../../../src/kafka/records/layout.ts'
import { MemoryBroker } from '../../../src/testing/broker/memory-broker.ts'
import { collectLogs } from '../../support/logs.ts'

// Real Kafka never sends these from its disk, so they stand for damage on the way.
test.for([
  ['is cut short', (records) => records.subarray(0, -1)],
  ['is cut inside its header', (records) => records.subarray(0, 5)],
  ['says that it has 2 GiB', (records) => Buffer.from(records).fill(0x7f, At.length, At.length + 1)],
])('a batch that %s stops the consumer there', async ([, damage]) => {
  const kafka = new MemoryBroker()
  kafka.createTopic('t')
  await using producer = createProducer({ kafka, registry: false })
  for (const value of ['before', 'damaged']) await producer.produce({ topic: 't', value })
  kafka.intercept(async (call) => {
    if (!call.is(Fetch) || call.request.topics[0].partitions[0].offset !== 1) return
    const response = await call.proceed()
    const [answer] = response.topics[0].partitions
    answer.records = damage(answer.records)
    return response
  })

  // One batch for each fetch.
  await using consumer = createConsumer({
    kafka,
    registry: false,
    logger: collectLogs().logger,
    groupId: 'g',
    maxPartitionFetchBytes: 1,
  })
  const values = []
  const done = consumer.subscribe({ topics: ['t'] }).tracedConsumeChunk(({ value }) => values.push(value))
  await expect(done).rejects.toMatchObject({ code: 'CORRUPT_BATCH', topic: 't', partition: 0, offset: 1 })
  expect(values).toEqual(['before'])
})
