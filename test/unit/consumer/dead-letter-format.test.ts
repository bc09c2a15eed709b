import { describe, expect, test } from 'vitest'
import { PairHeaders } from '../../../src/common/headers.ts'
import { errorDetails } from '../../../src/consumer/dead-letters/error-details.ts'
import { failureHeaders, readDeadLetter } from '../../../src/consumer/dead-letters/format.ts'

// Format 1 as it is stored in users' topics. Never change these bytes.
const STORED = [
  ['kafka_dlt-original-topic', '6f7264657273'],
  ['kafka_dlt-original-partition', '00000102'],
  ['kafka_dlt-original-offset', '0000000100000005'],
  ['kafka_dlt-original-timestamp', '0000018bcfe56800'],
  ['kafka_dlt-original-timestamp-type', '43726561746554696d65'],
  ['kafka_dlt-original-consumer-group', '6772c3bc6e'],
  ['kafka_dlt-exception-fqcn', '547970654572726f72'],
  ['kafka_dlt-exception-cause-fqcn', '52616e67654572726f72'],
  ['kafka_dlt-exception-message', '6e6f3b20e282ac'],
  ['kafka_dlt-exception-stacktrace', '410a4361757365642062793a2042'],
  ['kafka_dlt-attempts', '00000003'],
  ['kafka_dlt-format', '31'],
].map(([name, hex]) => [name, Buffer.from(hex, 'hex')])

const source = { topic: 'orders', partition: 258, offset: 2 ** 32 + 5, timestamp: 1_700_000_000_000, groupId: 'grün' }
const read = (pairs) => readDeadLetter({ headers: new PairHeaders(pairs) })
const written = (more) => [
  ...new PairHeaders(failureHeaders({ ...source, hasAppendTime: false, attempts: 3, error: 'no', ...more })),
]

describe('format 1', () => {
  test('is written byte for byte', () => {
    const cause = Object.assign(new RangeError('€'), { stack: 'B' })
    expect(written({ error: Object.assign(new TypeError('no', { cause }), { stack: 'A' }) })).toEqual(STORED)
  })

  test('is read', () => {
    const error = { type: 'TypeError', message: 'no; €', stack: 'A\nCaused by: B' }
    expect(read(STORED)).toEqual({ ...source, attempts: 3, error })
  })

  test("keeps a broker's timestamp type, a missing timestamp and a missing group", () => {
    const headers = written({ hasAppendTime: true, timestamp: -1, groupId: undefined })
    expect(new PairHeaders(headers).get('kafka_dlt-original-timestamp-type')).toBe('LogAppendTime')
    expect(read(headers)).toMatchObject({ timestamp: -1, groupId: undefined })
  })

  test('reads appended headers, and those for a key, as Spring writes them', () => {
    const later = [
      ['kafka_dlt-original-topic', 'orders-retry'],
      ['kafka_dlt-key-exception-fqcn', 'a.DeserializationException'],
    ]
    const error = { type: 'a.DeserializationException' }
    expect(read([...STORED.slice(0, 6), ...later])).toMatchObject({ topic: 'orders-retry', attempts: undefined, error })
  })

  test.each([
    ['kafka_dlt-original-topic', null],
    ['kafka_dlt-original-partition', '1'],
    ['kafka_dlt-original-partition', Buffer.alloc(4, 0xff)],
    ['kafka_dlt-original-offset', Buffer.alloc(4)],
    ['kafka_dlt-original-offset', '12345678'],
  ])('a record whose %s is %j is no dead letter', (...pair) => {
    expect(read([...STORED, pair])).toBeUndefined()
  })
})

describe("an error's details", () => {
  test('are capped between characters, and a long message leaves room for frames and causes', () => {
    const { message, stack } = errorDetails(new Error('😀'.repeat(9000), { cause: new RangeError('x'.repeat(9000)) }))
    expect(message).toBe('😀'.repeat(256))
    expect(Buffer.byteLength(stack)).toBeLessThanOrEqual(4096)
    expect(stack).toMatch(/^Error: (😀)+\n +at .*\nCaused by: RangeError: x+\n +at /su)
  })

  test('end with causes that go round, or go on for ever', () => {
    const round = new Error('round')
    round.cause = round
    const endless = () => Object.defineProperty(new Error('deep'), 'cause', { get: endless })
    expect([errorDetails(round).message, errorDetails(endless()).message]).toEqual(['round', 'deep'])
  })

  test('come from a plain object too', () => {
    expect(errorDetails({ status: 503, message: 'busy' })).toEqual({ type: '_OTHER', message: 'busy' })
  })
})
