import { expect } from 'vitest'
import { fill, testConsumer, testProducer } from '../../support/clients.ts'
import { committed, readAll } from '../../support/failures.ts'
import { committedOffsets, createTopic, uniqueName } from '../../support/kafka.ts'
import { until } from '../../support/wait.ts'

export async function setUp(count, { consumer: consumerOptions = {}, producer: producerOptions = {} } = {}) {
  const [input, output] = await Promise.all([createTopic(), createTopic()])
  await fill(input, count)
  const consumer = testConsumer(consumerOptions)
  const producer = testProducer({ transactionalId: uniqueName('tx'), ...producerOptions })
  const copy = ({ value }) => ({ topic: output, value })
  return {
    ...{ input, output, consumer, producer, copy },
    subscription: consumer.subscribe({ topics: [input] }),
    /** Copies records in one transaction, which `then` may abort by throwing. */
    transact: (records, then = () => {}) =>
      producer.transaction(async (tx) => {
        tx.markConsumed(records)
        await Promise.all(records.map((record) => tx.produce(copy(record))))
        await then()
      }),
    reaches: (offset) => committed(consumer, input, [offset]),
    commit: async () => (await committedOffsets(consumer.groupId, input))[0],
    /** The markers of a transaction are written a moment after its commit is acknowledged. */
    async expectOutput(expected) {
      const read = async () => (await readAll(output)).map(({ value }) => Number(value))
      await until(async () => (await read()).length >= expected.length)
      expect(await read()).toEqual(expected)
    },
  }
}

/** Throws the first time that it is called with a true condition. */
export function failsOnce(error = new Error('abort')) {
  let failed = false
  return (condition) => {
    if (!condition || failed) return
    failed = true
    throw error
  }
}
