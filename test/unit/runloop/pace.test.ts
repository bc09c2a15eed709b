import { expect, test } from 'vitest'
import { Fetch } from '../../../src/kafka/apis/log.ts'
import { pass, setUp } from './set-up.ts'

/** Two partitions that are read to their end, and whose fetches then take a millisecond while `isEarly`. */
async function answeredEarly(isEarly, change) {
  const { broker, append, start } = setUp()
  const member = start('a')
  await pass(5000)
  const fetches = { count: 0 }
  const heal = broker.intercept(async (call) => {
    if (!call.is(Fetch)) return
    fetches.count++
    if (!call.request.topics.flatMap(({ partitions }) => partitions).some(isEarly)) return
    call.request.maxWaitMs = 0
    const response = await call.proceed()
    for (const answer of response.topics.flatMap(({ partitions }) => partitions).filter(isEarly)) change(answer)
    return new Promise((resolve) => setTimeout(resolve, 1, response))
  })
  return { member, append, fetches, heal }
}

const first = ({ partition }) => partition === 0
const endsAt = (end) => (answer) =>
  Object.assign(answer, { highWatermark: end, lastStableOffset: end, records: Buffer.alloc(0) })

test.each([
  ['a new leader whose high watermark lags', first, endsAt(1)],
  ['a log that cannot be read', first, endsAt(9)],
  ['a broker that holds no fetch', () => true, () => {}],
])('%s does not make the fetcher spin', async (_, isEarly, change) => {
  const { member, append, fetches, heal } = await answeredEarly(isEarly, change)
  await pass(20_000)
  expect(fetches.count).toBeGreaterThan(30)
  expect(fetches.count).toBeLessThan(150)

  heal()
  append(0, 1)
  await pass(510)
  expect(member.handled.at(-1)).toBe('0@3')
})

test('the other partitions of a broker are not late while one rests', async () => {
  const { member, append } = await answeredEarly(first, endsAt(1))
  for (let offset = 3; offset < 23; offset++) {
    await pass(170)
    append(1, 1)
    await pass(5)
    expect(member.handled.at(-1)).toBe(`1@${offset}`)
  }
})

test('the other partitions are not polled briefly for one that cannot join before its rest ends', async () => {
  const { append, fetches } = await answeredEarly(first, endsAt(1))
  // Ends the poll in flight, and leaves the first partition just active, as at a start.
  append(0, 1)
  await pass(500)
  // Four rests begin in this time. Each takes the early answer, one poll, and at most one more for rounding.
  expect(fetches.count).toBeLessThanOrEqual(12)
})
