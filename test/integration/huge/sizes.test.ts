import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { serde } from '../../../src/index.ts'
import { COMPRESSIONS } from '../../../src/kafka/records/compression.ts'
import { consume, range, testConsumer, write } from '../../support/clients.ts'
import { committedOffsets, createTopic } from '../../support/kafka.ts'
import { kcatProduce } from '../../support/kcat.ts'

const config = { 'max.message.bytes': 20_000_000 }
const CODECS = COMPRESSIONS.slice(1)

test('records of 10 MB arrive whole, in every compression, past smaller fetch and buffer limits', async () => {
  const topic = await createTopic({ config })
  const value = Buffer.concat([randomBytes(2_000_000), Buffer.alloc(8_000_000, 'a value that repeats')])
  for (const compression of COMPRESSIONS)
    await write(topic, [{ value }], { value: serde.bytes, compression, maxBufferedBytes: 2 ** 20 })
  const consumed = consume(
    testConsumer({ maxBufferedBytes: 2 ** 20 }).subscribe({ topics: [topic], value: serde.bytes }),
  )
  await consumed.count(COMPRESSIONS.length)
  expect(consumed.values().map((each) => each.equals(value))).toEqual(COMPRESSIONS.map(() => true))
})

test("one batch of 200,000 tiny records, which overflows KafkaJS's stack, is read in order", async () => {
  const count = 200_000
  const topic = await createTopic({ config })
  const batches = []
  const diagnostics = (event) => event.type === 'batch' && batches.push(event.records)
  await write(topic, Array(count).fill({ value: '' }), { maxBatchBytes: 2 ** 24, tracing: false, diagnostics })
  expect(batches).toEqual([count])

  const consumer = testConsumer({ tracing: false })
  let next = 0
  await consumer.subscribe({ topics: [topic] }).consumeChunk((records) => {
    for (const { offset } of records) if (offset !== next++) throw new Error(`Got ${offset} for ${next - 1}.`)
    if (next === count) consumer.stop()
  })
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([count])
})

test.for(CODECS)(
  'a %s batch that inflates past the limit stops the consumer there, until it is raised',
  async (compression) => {
    const topic = await createTopic()
    for (const value of ['before', 'x'.repeat(2_000_000), 'after']) await write(topic, [{ value }], { compression })
    const consumer = testConsumer({ maxInflatedBatchBytes: 1_000_000 })
    const stopped = consume(consumer.subscribe({ topics: [topic] }))
    const message = expect.stringMatching(`offset 1 of ${topic}.*"maxInflatedBatchBytes"`)
    await expect(stopped.done).rejects.toMatchObject({
      code: 'BATCH_TOO_LARGE',
      topic,
      partition: 0,
      offset: 1,
      message,
    })
    await consumer.close()

    const resumed = consume(testConsumer({ groupId: consumer.groupId }).subscribe({ topics: [topic] }))
    await resumed.count(2)
    expect([...stopped.values(), ...resumed.values()].map(({ length }) => length)).toEqual([6, 2_000_000, 5])
  },
)

test.for(['snappy', 'lz4'])("reads many blocks of librdkafka's %s, and of Java's", async (compression) => {
  const lines = range(2000).map((n) => `${n} ${randomBytes(n % 50).toString('hex')} ${'again '.repeat(n % 40)}`)
  // A broker compresses afresh, with Java's library, when the topic names a codec.
  const topics = [await createTopic(), await createTopic({ config: { 'compression.type': compression } })]
  await kcatProduce(topics[0], lines, { args: ['-z', compression] })
  await kcatProduce(topics[1], lines)
  const consumed = consume(testConsumer({ tracing: false }).subscribe({ topics }))
  await consumed.count(2 * lines.length)
  for (const topic of topics)
    expect(consumed.records.filter((record) => record.topic === topic).map(({ value }) => value)).toEqual(lines)
})
