import { expect, onTestFinished, test, vi } from 'vitest'
import { createConsumer, createProducer } from '../../../src/index.ts'
import { JoinGroup, SyncGroup } from '../../../src/kafka/apis/group.ts'
import { collectLogs } from '../../support/logs.ts'
import { pass, setUp } from './set-up.ts'

const never = () => new Promise(() => {})
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

async function expectOneOwnerFor(ms, ...members) {
  for (let passed = 0; passed < ms; passed += 100) {
    await pass(100)
    const owned = members.flatMap((member) => member.owned())
    expect(owned).toEqual([...new Set(owned)])
  }
}

test('a member that cannot reach the coordinator gives up its partitions before another gets them', async () => {
  const { broker, start } = setUp()
  const a = start('a')
  await pass(1000)
  broker.intercept((call) => call.clientId === 'a' && call.drop())
  const b = start('b')
  await expectOneOwnerFor(50_000, a, b)
  expect([a.owned(), b.owned()]).toEqual([[], [0, 1]])
})

test('a process that wakes after its session has ended starts no record, though its timers have yet to fire', async () => {
  const { append, start } = setUp()
  const now = performance.now.bind(performance)
  let frozenMs = 0
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + frozenMs)
  onTestFinished(() => clock.mockRestore())
  const changes = []
  const diagnostics = (event) => {
    if (event.type === 'partitions') changes.push([event.change, a.handled.length])
    if (event.type === 'fetch' && a.handled.length === 6 && a.consumer.health().partitions[0]?.queuedRecords)
      frozenMs = 50_000
  }
  const a = start('a', { diagnostics })
  await pass(1000)
  append(0, 3)
  await pass(100)
  expect(changes.slice(0, 2)).toEqual([
    ['assigned', 0],
    ['lost', 6],
  ])
})

test.each([
  ['tracedConsumeChunk', (subscription, handle) => subscription.tracedConsumeChunk(handle)],
  ['consumeChunk', (subscription, handle) => subscription.consumeChunk(handle)],
  ['exactlyOnce', (subscription, handle, producer) => subscription.exactlyOnce(producer, handle)],
  ['records', (subscription, handle) => Array.fromAsync(subscription.records(), handle)],
])('%s starts no record whose partition was lost while it was being deserialized', async (_, read) => {
  const { broker } = setUp()
  const common = { kafka: broker.client('a'), registry: false, logger: collectLogs().logger }
  const consumer = createConsumer({ ...common, groupId: 'g' })
  const producer = createProducer({ ...common, transactionalId: 'tx' })
  onTestFinished(() => Promise.all([consumer.close().catch(() => {}), producer.close(), pass(60_000)]))
  const [schema, handle] = [Promise.withResolvers(), vi.fn()]
  const deserialize = vi.fn(() => schema.promise)
  read(consumer.subscribe({ topics: ['t'], value: { deserialize } }), handle, producer).catch(() => {})
  await pass(1000)
  expect(deserialize).toHaveBeenCalled()
  broker.intercept((call) => call.drop())
  await pass(50_000)
  expect(consumer.health().partitions).toEqual([])
  schema.resolve('v')
  await pass(1000)
  expect(handle).not.toHaveBeenCalled()
})

test('an assignment that arrives after the session has ended is not taken up', async () => {
  const { broker, start } = setUp()
  const options = { sessionTimeoutMs: 6000 }
  const a = start('a', options)
  await pass(1000)
  const heal = broker.intercept(async (call) => {
    if (call.clientId !== 'b' || !call.is(SyncGroup)) return
    heal()
    await call.proceed()
    await wait(15_000)
  })
  const b = start('b', options)
  await expectOneOwnerFor(30_000, a, b)
  expect([...a.owned(), ...b.owned()].sort()).toEqual([0, 1])
})

test('a cooperative member whose JoinGroup never arrives stops before the group moves on', async () => {
  const { broker, start } = setUp()
  const options = { assignors: ['cooperative-sticky'] }
  const a = start('a', options)
  await pass(1000)
  broker.intercept((call) => call.clientId === 'a' && call.is(JoinGroup) && never())
  const b = start('b', options)
  await expectOneOwnerFor(70_000, a, b)
  expect([a.owned(), b.owned()]).toEqual([[], [0, 1]])
})
