import { expect, test } from 'vitest'
import { OffsetCommit } from '../../../src/kafka/apis/group.ts'
import { Code } from '../../../src/kafka/error-codes.ts'
import { pass, setUp } from './set-up.ts'

/** Lists partition 0's offset in each commit request, and lets `respond` intercept it. */
function watchCommits(broker, respond = (_call) => {}) {
  const offsets = []
  broker.intercept((call) => {
    if (!call.is(OffsetCommit)) return
    offsets.push(call.request.topics[0].partitions.find(({ partition }) => partition === 0)?.offset)
    return respond(call)
  })
  return offsets
}

test('commits at most once per commitIntervalMs, and not at all while nothing moves', async () => {
  const { broker, append, start } = setUp()
  start('a', { commitIntervalMs: 1000 })
  await pass(5000)
  const offsets = watchCommits(broker)
  for (let count = 0; count < 19; count++) {
    append(0, 1)
    await pass(100)
  }
  await pass(60_000)
  expect(offsets).toHaveLength(3)
  expect(offsets.at(-1)).toBe(22)
})

test('has one request in flight, and the next takes whatever completed meanwhile', async () => {
  const { broker, append, start } = setUp()
  start('a', { commitIntervalMs: 0 })
  await pass(1000)
  const offsets = watchCommits(broker, () => new Promise((resolve) => setTimeout(resolve, 2000)))
  for (let count = 0; count < 5; count++) {
    append(0, 1)
    await pass(100)
  }
  await pass(5000)
  expect(offsets).toEqual([4, 8])
})

test("a handled record's wait for its commit is reported, with the interval and the retries in it", async () => {
  const { broker, append, start } = setUp()
  const waits = []
  start('a', {
    commitIntervalMs: 5000,
    diagnostics: (event) => event.type === 'commitCall' && waits.push(event.waitMs),
  })
  await pass(20_000)
  append(0, 1)
  await pass(1000)
  waits.length = 0
  const slowRefusal = (call) =>
    new Promise((resolve) => setTimeout(resolve, 2000)).then(() => call.refuse(Code.COORDINATOR_LOAD_IN_PROGRESS))
  const offsets = watchCommits(broker, (call) => offsets.length === 1 && slowRefusal(call))
  append(0, 2)
  await pass(20_000)
  expect(offsets).toEqual([6, 6])
  expect(waits).toHaveLength(1)
  expect(waits[0]).toBeGreaterThanOrEqual(6000)
  expect(waits[0]).toBeLessThan(7000)
})

test('a refusal that will not pass stops the subscription with its cause', async () => {
  const { broker, start } = setUp()
  watchCommits(broker, (call) => call.refuse(Code.GROUP_AUTHORIZATION_FAILED))
  const member = start('a')
  await pass(1000)
  expect(member.error).toMatchObject({ code: 'NOT_AUTHORIZED' })
})

test('a commit that was given up on and lands late is put right before the partition is handed on', async () => {
  const { broker, append, start } = setUp()
  const member = start('a', { commitTimeoutMs: 1000 })
  await pass(1000)
  const late = Promise.withResolvers()
  const offsets = watchCommits(broker, () => offsets.length === 1 && late.promise)
  for (let count = 0; count < 2; count++) {
    append(0, 1)
    await pass(2000)
  }
  late.resolve()
  await pass(1000)
  expect(broker.committed('g', 't', 0)).toBe(4)
  await Promise.all([member.consumer.close(), pass(1000)])
  expect(broker.committed('g', 't', 0)).toBe(5)
})
