import { inspect } from 'node:util'
import { Registry } from 'prom-client'
import { expect } from 'vitest'
import { consume, testConsumer, testProducer } from '../../support/clients.ts'
import { collectLogs } from '../../support/logs.ts'
import { recordSpans } from '../../support/spans.ts'
import { certificates, newTopic, SECRET } from './broker.ts'

const everything = (value) =>
  inspect(value, { depth: 12, showHidden: true, maxStringLength: null, maxArrayLength: null })
const causesOf = (error) => (error ? [error, ...causesOf(error.cause)] : [])
const keyLines = [certificates.client.key, certificates.stranger.key, certificates.lockedKey].map(
  (key) => key.split('\n')[2],
)
/** How each of our tokens starts. */
const TOKEN_START = 'eyJhbGciOiJub25lIn0'

/** Clients with every kind of telemetry on, and a search of all that they said. */
function watched(kafka) {
  const registry = new Registry()
  const { logger, logs } = collectLogs()
  const { ended } = recordSpans()
  const events = []
  const options = { kafka, registry, logger, diagnostics: (event) => events.push(event) }
  const clients = { producer: testProducer(options), consumer: testConsumer(options) }
  async function expectNoSecret(errors = []) {
    const spans = ended.map(({ name, attributes, events, status }) => ({ name, attributes, events, status }))
    expect(spans).not.toEqual([])
    const said = [
      everything([logs, events, spans, errors, clients, clients.consumer.health()]),
      await registry.metrics(),
    ]
    const text = [...said, JSON.stringify(errors.flatMap(causesOf))].join()
    for (const secret of [SECRET, TOKEN_START, ...keyLines]) expect(text).not.toContain(secret)
  }
  return { ...clients, expectNoSecret }
}

export async function expectRoundTrip(kafka) {
  const topic = await newTopic()
  const { producer, consumer, expectNoSecret } = watched(kafka)
  await producer.produce({ topic, value: 'hello' })
  const consumed = consume(consumer.subscribe({ topics: [topic] }))
  await consumed.count(1)
  await consumer.close()
  expect(consumed.values()).toEqual(['hello'])
  await expectNoSecret()
}

/** Both fail by themselves, with their default timeouts of minutes. */
export async function expectRefusal(kafka, code, message) {
  const { producer, consumer, expectNoSecret } = watched(kafka)
  const errors = await Promise.all([
    producer.produce({ topic: 'any', value: 'hello' }).catch((error) => error),
    consume(consumer.subscribe({ topics: ['any'] })).done.catch((error) => error),
  ])
  for (const error of errors)
    expect({ code: error.code, message: error.message }).toEqual({ code, message: expect.stringMatching(message) })
  expect(errors[0].mayBeStored).toBe(false)
  await expectNoSecret(errors)
}
