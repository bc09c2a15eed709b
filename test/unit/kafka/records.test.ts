import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { Batch } from '../../../src/kafka/records/batch.ts'
import { COMPRESSIONS, InflatedTooLarge } from '../../../src/kafka/records/compression.ts'
import { contentSize, encodeBatch } from '../../../src/kafka/records/encode.ts'
import { readFetched } from '../../../src/kafka/records/fetched.ts'

const text = fc.string({ unit: 'grapheme' })
const bytes = fc.uint8Array({ maxLength: 200, size: 'max' })
const anyRecord = fc.record({
  key: fc.option(bytes),
  value: fc.option(fc.oneof(bytes, text)),
  headers: fc.array(fc.tuple(text, fc.option(fc.oneof(bytes, text))), { maxLength: 4 }),
  timestamp: fc.oneof(
    fc.integer({ min: -1, max: 200 }),
    fc.maxSafeNat().map((time) => Math.floor(time / 2)),
  ),
})

const encode = (records, compression) =>
  encodeBatch(
    records.map((record) => ({ ...record, size: contentSize(record.key, record.value, record.headers) })),
    { compression, producerId: 2 ** 40, producerEpoch: 3, baseSequence: 7, transactional: false },
  )

function decode(encoded, limit = 2 ** 26) {
  const cursor = new Batch(encoded).open(limit)
  const records = []
  for (let record = cursor.next(); record; record = cursor.next()) records.push(record)
  return records
}

const hex = (field) => (field === null ? null : Buffer.from(field).toString('hex'))
const show = (key, value, headers, timestamp, offset) => [
  hex(key),
  hex(value),
  [...headers].map(([name, each]) => [name, hex(each)]),
  timestamp,
  offset,
]
const plain = (value) => ({ key: null, value, headers: [], timestamp: 1 })

test.for(COMPRESSIONS)('any batch survives a round trip with %s', (compression) => {
  fc.assert(
    fc.property(fc.array(anyRecord, { minLength: 1, maxLength: 70, size: 'max' }), (records) => {
      expect(
        decode(encode(records, compression)).map((r) =>
          show(r.keyBytes, r.valueBytes, r.headers, r.timestamp, r.offset),
        ),
      ).toEqual(records.map((r, offset) => show(r.key, r.value, r.headers, r.timestamp, offset)))
    }),
    { seed: 1, numRuns: 40 },
  )
})

test.for(COMPRESSIONS)('a 10 MB record survives a round trip with %s', (compression) => {
  const value = Buffer.alloc(10_000_000, 'a value that repeats')
  expect(decode(encode([plain(value)], compression))[0].valueBytes.equals(value)).toBe(true)
})

test.for(COMPRESSIONS.slice(1))('%s stops inflating at the limit', (compression) => {
  expect(() => decode(encode([plain(Buffer.alloc(1_000_000))], compression), 100_000)).toThrow(InflatedTooLarge)
})

test('a changed byte fails the checksum', () => {
  const encoded = encode([plain('value')], 'none')
  encoded[encoded.length - 2] ^= 1
  expect(readFetched(encoded, 0, [])).toMatchObject({ batches: [], damage: { message: /checksum/ } })
})

test('a last batch that the broker cut short is left for the next fetch', () => {
  const encoded = encode([plain('value')], 'none')
  const { batches, damage } = readFetched(Buffer.concat([encoded, encoded.subarray(0, 30)]), 0, [])
  expect([batches.length, damage]).toEqual([1, undefined])
})
