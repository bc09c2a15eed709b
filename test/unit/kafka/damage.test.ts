import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { COMPRESSIONS, InflatedTooLarge } from '../../../src/kafka/records/compression.ts'
import { readFetched } from '../../../src/kafka/records/fetched.ts'
import { At } from '../../../src/kafka/records/layout.ts'
import { decode, encode, plain, withRecords } from './batches.ts'

const CODECS = COMPRESSIONS.slice(1)
const at = (baseOffset) => encode([plain('a'), plain('b')], 'none', baseOffset)
function read(position, ...parts) {
  const { batches, last, damage } = readFetched(Buffer.concat(parts), position, [])
  return [batches.map(({ baseOffset }) => baseOffset), last?.nextOffset, damage?.message]
}

test('a changed byte fails the checksum', () => {
  const changed = at(2)
  changed[changed.length - 2] ^= 1
  expect(read(0, at(0), changed, at(4))).toEqual([[0], 2, 'its checksum does not match'])
})

test('a last batch that the broker cut short is left for the next fetch', () => {
  expect(read(0, at(0), at(2).subarray(0, 30))).toEqual([[0], 2, undefined])
})

test('a base offset that is too low does not make its records vanish', () => {
  expect(read(10, at(2), at(12))).toEqual([[], undefined, 'its base offset is too low'])
  expect(read(8, at(8), at(2), at(12))).toEqual([[8], 10, 'it overlaps another batch'])
})

test('a base offset that is too high does not move the position', () => {
  expect(read(8, at(8), at(1000), at(12))).toEqual([[8], 10, 'it overlaps another batch'])
})

test('gaps, and a batch from before the position, are no damage', () => {
  expect(read(10, at(8), at(10), at(50))).toEqual([[10, 50], 52, undefined])
})

test.for(CODECS)('%s inflates up to the limit, and not a byte more', (compression) => {
  const records = [plain(Buffer.alloc(300_000))]
  const size = encode(records).length - At.records
  expect(decode(encode(records, compression), size)).toHaveLength(1)
  expect(() => decode(encode(records, compression), size - 1)).toThrow(InflatedTooLarge)
})

const repeated = (count, hex) => Buffer.alloc((count * hex.length) / 2, hex, 'hex')
const block = (bytes) => Buffer.concat([Buffer.from(new Uint32Array([bytes.length]).buffer), bytes])
const hex = (text) => Buffer.from(text, 'hex')

// biome-ignore format: a table
const bombs = {
  gzip: () => repeated(1024, gzipSync(Buffer.alloc(2 ** 20)).toString('hex')),
  // 96 MiB, which is all that this much snappy can hold: one byte, then repeats of 64.
  snappy: () => Buffer.concat([hex('818080300000'), repeated(3 * 2 ** 19, 'fe0100')]),
  // One byte, repeated a billion times.
  lz4: () => Buffer.concat([hex('04224d18604082'), block(Buffer.concat([hex('1f000100'), repeated(2 ** 22, 'ff'), hex('0000')])), hex('00000000')]),
  // Blocks that each repeat one byte 128 Ki times.
  zstd: () => Buffer.concat([hex('28b52ffd0058'), repeated(8192, '02001000'), hex('03001000')]),
}

test.for(CODECS)('a %s bomb is refused in bounded memory', (compression) => {
  const bomb = withRecords(encode([plain('')], compression), bombs[compression]())
  const before = process.resourceUsage().maxRSS
  expect(() => decode(bomb, 2 ** 20)).toThrow(InflatedTooLarge)
  expect(process.resourceUsage().maxRSS - before).toBeLessThan(48 * 1024)
})

test('a snappy block that claims more than it can hold is damaged, whatever the limit', () => {
  expect(() => decode(withRecords(encode([plain('')], 'snappy'), hex('80808020' + '0000')), 2 ** 30)).toThrow(
    /as long as it says/,
  )
})
