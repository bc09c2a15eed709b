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

/** MurmurHash2, with Kafka's seed. */
export function murmur2(data: Buffer): number {
  const tail = data.length & 3
  const whole = data.length - tail
  let hash = SEED ^ data.length
  for (let at = 0; at < whole; at += 4) {
    const word = Math.imul(data.readInt32LE(at), MULTIPLIER)
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(word ^ (word >>> 24), MULTIPLIER)
  }
  if (tail > 0) hash = Math.imul(hash ^ data.readUIntLE(whole, tail), MULTIPLIER)
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER)
  return hash ^ (hash >>> 15)
}

export const partitionOfKey = (key: Buffer, partitionCount: number): number =>
  (murmur2(key) & 0x7fffffff) % partitionCount
