import { once } from 'node:events'
import { createServer } from 'node:http'
import { Registry } from 'prom-client'
import { expect, onTestFinished, test } from 'vitest'
import { healthHandler } from '../../../src/index.ts'
import { startTelemetry } from '../../../src/telemetry/index.ts'
import { consume, fill, gate, testConsumer } from '../../support/clients.ts'
import { committed, eventOf, failOn } from '../../support/failures.ts'
import { createTopic, kafka } from '../../support/kafka.ts'
import { collectLogs } from '../../support/logs.ts'
import { startProxy } from '../../support/proxy.ts'
import { until } from '../../support/wait.ts'

const servers = {
  async 'the telemetry server'() {
    const options = { metricsPort: 0, tracing: false, registry: new Registry(), logger: collectLogs().logger }
    const telemetry = await startTelemetry(options)
    onTestFinished(() => telemetry.close())
    return telemetry.metricsPort
  },
  async healthHandler() {
    const server = createServer(healthHandler())
    onTestFinished(() => void server.close().closeAllConnections())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return server.address().port
  },
}

const probe = (port) =>
  Promise.all(['livez', 'readyz'].map(async (path) => (await fetch(`http://127.0.0.1:${port}/${path}`)).status))

test.each(Object.keys(servers))('%s follows a consumer through its start, an outage and a stall', async (name) => {
  const [port, topic] = await Promise.all([servers[name](), createTopic()])
  await using proxy = await startProxy()
  const consumer = testConsumer({ kafka: { ...kafka, socketFactory: proxy.socketFactory }, stallTimeoutMs: 300 })
  const held = gate()
  const becomes = (statuses) => until(async () => String(await probe(port)) === String(statuses), String(statuses))
  expect(await probe(port)).toEqual([200, 503])
  consume(consumer.subscribe({ topics: [topic] }), () => held.pass(), { onFailure: 'skip' })
  await becomes([200, 200])

  proxy.refuse()
  await becomes([200, 503])
  await proxy.heal()
  await becomes([200, 200])

  await fill(topic, 1)
  await eventOf(consumer, 'stall')
  expect(await probe(port)).toEqual([503, 503])
  held.open()
  await becomes([200, 200])
  await consumer.close()
})

test('an outage that outlasts the session, silent or refused, is never taken for death', async () => {
  const topic = await createTopic()
  await using proxy = await startProxy()
  const consumer = testConsumer({
    kafka: { ...kafka, socketFactory: proxy.socketFactory },
    sessionTimeoutMs: 2000,
    stallTimeoutMs: 300,
  })
  const run = consume(consumer.subscribe({ topics: [topic] }))
  await consumer.owns(1)
  proxy.blackHole()
  await until(() => consumer.events('partitions').some(({ change }) => change === 'lost'))
  expect(consumer.health()).toMatchObject({ live: true, ready: false })
  proxy.refuse()
  await until(() => consumer.logs.some(({ message }) => message.includes('is being retried')))
  expect(consumer.health()).toMatchObject({ live: true, ready: false })
  await proxy.heal()
  await fill(topic, 1)
  await run.count(1)
  await until(() => consumer.health().ready)
  await consumer.close()
})

test('health() gives position, commit and lag, and a stop is live but not ready', async () => {
  const topic = await createTopic()
  await fill(topic, 10)
  const consumer = testConsumer()
  const held = gate()
  consume(consumer.subscribe({ topics: [topic] }), ({ offset }) => offset === 4 && held.pass())
  await until(() => consumer.health().partitions[0]?.committed === 4)
  const partitions = [{ topic, partition: 0, position: 4, committed: 4, lag: 6, stalled: false }]
  expect(consumer.health()).toMatchObject({ live: true, ready: true, state: 'running', partitions })
  consumer.stop()
  expect(consumer.health()).toMatchObject({ live: true, ready: false, state: 'stopping' })
})

test('a rebalance stays ready, and so does a member without partitions', async () => {
  const topic = await createTopic()
  await fill(topic, 1)
  const first = testConsumer()
  const second = testConsumer({ groupId: first.groupId })
  const held = gate()
  consume(first.subscribe({ topics: [topic] }), () => held.pass())
  await held.reached()
  // No probe has asked before the rebalance begins.
  consume(second.subscribe({ topics: [topic] }))
  await until(() => first.events('state').at(-1).state === 'rebalancing')
  expect(first.health()).toMatchObject({ ready: true, state: 'rebalancing' })
  held.open()
  await until(() => [first, second].every((each) => each.health().state === 'running' && each.health().ready))
})

test('one failed subscription makes the consumer not live, although another goes on', async () => {
  const [bad, good] = await Promise.all([createTopic(), createTopic()])
  const consumer = testConsumer()
  consume(consumer.subscribe({ topics: [good] }))
  const run = consume(consumer.subscribe({ topics: [bad] }), failOn(0))
  await fill(bad, 1)
  await expect(run.done).rejects.toMatchObject({ code: 'HANDLER_FAILED' })
  await fill(good, 1)
  await committed(consumer, good, [1])
  expect(consumer.health()).toMatchObject({ live: false, ready: false })
})
