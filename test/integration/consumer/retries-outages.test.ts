import { once } from 'node:events'
import { createServer } from 'node:http'
import { describe, expect, onTestFinished, test } from 'vitest'
import { serde, TracedKafkaError } from '../../../src/index.ts'
import { createSchemaRegistry } from '../../../src/schema-registry/index.ts'
import { consume, fill, gate, offsetsOf, range, testConsumer, testProducer, write } from '../../support/clients.ts'
import { committed, eventOf, lettersIn } from '../../support/failures.ts'
import { committedOffsets, createTopic, uniqueName } from '../../support/kafka.ts'
import { until } from '../../support/wait.ts'

const away = () => new TracedKafkaError('BROKER_UNREACHABLE', 'The key service is away.', { retriable: true })

/** A serde that fails in passing on the value 2, until `down` is cleared. */
function flaky(isAsync) {
  const read = (bytes) => {
    if (!self.down || String(bytes) !== '2') return String(bytes)
    self.failures++
    throw away()
  }
  const self = { down: true, failures: 0, deserialize: isAsync ? async (bytes) => read(bytes) : read }
  return self
}

const ways = {
  tracedConsumeChunk: (subscription, seen) => subscription.tracedConsumeChunk(seen, { onFailure: 'skip' }),
  consumeChunk: (subscription, seen) => subscription.consumeChunk((all) => all.forEach(seen), { onFailure: 'skip' }),
  exactlyOnce: (subscription, seen) =>
    subscription.exactlyOnce(testProducer({ transactionalId: uniqueName() }), (record) => void seen(record)),
}

describe.each(Object.entries(ways))('%s', (_way, run) => {
  test.each([false, true])('waits out a retriable failure of any serde (async: %s)', async (isAsync) => {
    const topic = await createTopic()
    await fill(topic, 5)
    const value = flaky(isAsync)
    const consumer = testConsumer()
    const records = []
    run(consumer.subscribe({ topics: [topic], value }), (record) => records.push(record))
    await until(() => value.failures >= 3)
    await committed(consumer, topic, [2])
    value.down = false
    await committed(consumer, topic, [5])
    expect(offsetsOf(records)).toEqual(range(5))
    expect([...consumer.events('skip'), ...consumer.events('retry')]).toEqual([])
    expect(consumer.logs.filter(({ message }) => message.includes('unavailable'))).toMatchObject([{ topic, offset: 2 }])
  })
})

test('a registry outage dead-letters nothing, and an unknown schema id does', async () => {
  let refusals = 0
  let up = false
  const server = createServer(({ url }, response) => {
    const answer = (status, body) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
    if (!up) answer(503, { refusals: ++refusals })
    else if (url.includes('/ids/1'))
      answer(200, {
        schema: JSON.stringify({ type: 'record', name: 'N', namespace: 'n', fields: [{ name: 'n', type: 'int' }] }),
      })
    else answer(404, { error_code: 40403, message: 'Schema not found' })
  })
  onTestFinished(() => void server.close().closeAllConnections())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const [topic, deadLetter] = await Promise.all([createTopic(), createTopic()])
  const records = [1, 9, 1].map((id) => ({ value: Buffer.from([0, 0, 0, 0, id, 14]) }))
  await write(topic, records, { value: serde.bytes })
  const value = createSchemaRegistry({ url: `http://127.0.0.1:${server.address().port}` }).avro()
  const consumer = testConsumer()
  const run = consume(consumer.subscribe({ topics: [topic], value }), undefined, { onFailure: { deadLetter } })
  await until(() => refusals >= 4)
  up = true
  await committed(consumer, topic, [3])
  expect(run.values()).toMatchObject([{ n: 7 }, { n: 7 }])
  expect(await lettersIn(deadLetter)).toMatchObject([{ offset: 1, error: { type: 'DESERIALIZATION_FAILED' } }])
})

test('an outage that is reported only after a stall is still an outage', async () => {
  const topic = await createTopic()
  await fill(topic, 1)
  const consumer = testConsumer({ stallTimeoutMs: 300 })
  const slow = gate()
  const deserialize = (bytes) => (slow.waiting ? String(bytes) : slow.pass().then(() => Promise.reject(away())))
  const run = consume(consumer.subscribe({ topics: [topic], value: { deserialize } }), undefined, { onFailure: 'skip' })
  await eventOf(consumer, 'stall')
  slow.open()
  await committed(consumer, topic, [1])
  expect(run.values()).toEqual(['0'])
})

test('a stop does not wait for the outage to end', async () => {
  const topic = await createTopic()
  await fill(topic, 5)
  const value = flaky(true)
  const consumer = testConsumer()
  const run = consume(consumer.subscribe({ topics: [topic], value }), undefined, { onFailure: 'skip' })
  await until(() => value.failures > 0)
  consumer.stop()
  await run.done
  expect(await committedOffsets(consumer.groupId, topic)).toEqual([2])
})

test("a handler's own retriable error is an ordinary failure", async () => {
  const topic = await createTopic()
  await fill(topic, 1)
  const run = consume(testConsumer().subscribe({ topics: [topic] }), () => Promise.reject(away()))
  await expect(run.done).rejects.toMatchObject({ code: 'HANDLER_FAILED' })
})
