import type { RecordHeaders } from '../common/headers.ts'

/** Returns a partition from 0 to `partitionCount - 1`, or `undefined` to leave the record to the default. */
export type Partitioner = (record: {
  readonly topic: string
  /** As serialized. */
  readonly key: Buffer | null
  readonly headers: RecordHeaders
  readonly partitionCount: number
}) => number | undefined

const SEED = 0x9747b28c
const MULTIPLIER = 0x5bd1e995

/** MurmurHash2 with Kafka's seed, of the first `length` bytes. */
export function murmur2(data: Buffer, length = data.length): number {
  const tail = length & 3
  const whole = length - tail
  let hash = SEED ^ length
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(data.readInt32LE(at), MULTIPLIER)
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(word ^ (word >>> 24), MULTIPLIER)
  }
  if (tail > 0) hash = Math.imul(hash ^ data.readUIntLE(whole, tail), MULTIPLIER)
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER)
  return hash ^ (hash >>> 15)
}

const scratch = Buffer.allocUnsafeSlow(128)

/** The usual key is short ASCII, which needs no buffer of its own. */
function hashText(text: string): number {
  let length = 0
  for (; length < text.length && length < scratch.length && text.charCodeAt(length) < 0x80; length++) {
    scratch[length] = text.charCodeAt(length)
  }
  return length === text.length ? murmur2(scratch, length) : murmur2(Buffer.from(text))
}

export const partitionOfKey = (key: Buffer | string, partitionCount: number): number =>
  ((typeof key === 'string' ? hashText(key) : murmur2(key)) & 0x7fffffff) % partitionCount
