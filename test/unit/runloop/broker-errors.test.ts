import { expect, test } from 'vitest'
import { Metadata } from '../../../src/kafka/apis/cluster.ts'
import { JoinGroup, OffsetCommit, OffsetFetch } from '../../../src/kafka/apis/group.ts'
import { Fetch, ListOffsets } from '../../../src/kafka/apis/log.ts'
import { Code } from '../../../src/kafka/error-codes.ts'
import { pass, setUp } from './set-up.ts'

const APIS = { Fetch, ListOffsets, OffsetCommit, OffsetFetch, JoinGroup }

test.each([
  ['Fetch', 'UNKNOWN_SERVER_ERROR'],
  ['Fetch', 'NOT_LEADER_OR_FOLLOWER'],
  ['Fetch', 'UNKNOWN_LEADER_EPOCH'],
  ['ListOffsets', 'UNKNOWN_SERVER_ERROR'],
  ['ListOffsets', 'OFFSET_NOT_AVAILABLE'],
  ['OffsetFetch', 'COORDINATOR_LOAD_IN_PROGRESS'],
  ['OffsetCommit', 'NOT_COORDINATOR'],
  ['JoinGroup', 'COORDINATOR_NOT_AVAILABLE'],
])('%s refused with %s is retried with backoff, reported, and recovered from', async (api, code) => {
  const { broker, start } = setUp()
  let refusals = 0
  const heal = broker.intercept((call) => call.is(APIS[api]) && ++refusals && call.refuse(Code[code]))
  const member = start('a')
  await pass(20_000)
  expect(refusals).toBeLessThan(60)
  expect(member.consumer.health()).toMatchObject({ live: true, ready: false })
  expect(member.logs.filter(({ level }) => level === 'warn')).toMatchObject([{ error: expect.stringContaining(code) }])

  heal()
  await pass(3000)
  expect(member.handled).toHaveLength(6)
  expect(broker.committedOffsets('g')).toMatchObject([{ offset: 3 }, { offset: 3 }])
  expect(member.consumer.health().ready).toBe(true)
})

test.each([
  ['subscribe', (consumer) => consumer.subscribe({ topics: ['t'] })],
  ['assign', (consumer) => consumer.assign({ partitions: [{ topic: 't' }] })],
])('after %s, a topic right that is taken away is an error also while nothing is fetched', async (_, open) => {
  const { broker, start } = setUp()
  const member = start('a', {}, open)
  member.consumer.pause()
  await pass(2000)
  broker.intercept((call) => call.is(Metadata) && call.refuse(Code.TOPIC_AUTHORIZATION_FAILED))
  await pass(15_000)
  expect(member.error).toMatchObject({ code: 'NOT_AUTHORIZED', topic: 't' })
})

test('a broker that keeps sending nothing below the end of its log is reported', async () => {
  const { broker, start } = setUp()
  broker.intercept(async (call) => {
    if (!call.is(Fetch)) return
    const response = await call.proceed()
    for (const answer of response.topics.flatMap(({ partitions }) => partitions)) answer.records = Buffer.alloc(0)
    return new Promise((resolve) => setTimeout(resolve, call.request.maxWaitMs, response))
  })
  const member = start('a')
  await pass(30_000)
  expect(member.logs.filter(({ level }) => level === 'warn')).toMatchObject([
    { partition: 0, offset: 0, message: expect.stringContaining('sends no records') },
    { partition: 1, offset: 0 },
  ])
})
