import type { HeaderPair, HeaderValue } from '../../common/headers.ts'
import { varintSize, Writer } from '../wire/writer.ts'
import { COMPRESSIONS, type Compression, compress } from './compression.ts'
import { At, Attribute, checksumOf } from './layout.ts'

export interface OutgoingRecord {
  readonly key: Uint8Array | null
  /** Text is written as UTF-8. */
  readonly value: Uint8Array | string | null
  readonly headers: readonly HeaderPair[]
  readonly timestamp: number
  /** `contentSize` of the key, value and headers. */
  readonly size: number
}

export interface BatchOptions {
  compression: Compression
  /** The three are -1 without idempotence. */
  producerId: number
  producerEpoch: number
  baseSequence: number
  transactional: boolean
  /** For transaction markers, which only a broker writes. */
  control?: boolean
}

export const BATCH_OVERHEAD_BYTES = At.records
/** The most that a record takes beyond its `size`: length, attributes, timestamp and offset. */
export const RECORD_OVERHEAD_BYTES = 21

export function contentSize(
  key: Uint8Array | null,
  value: OutgoingRecord['value'],
  headers: readonly HeaderPair[],
): number {
  let size = fieldSize(key) + fieldSize(value) + varintSize(headers.length)
  for (const header of headers) size += fieldSize(header[0]) + fieldSize(header[1])
  return size
}

export function encodeBatch(records: readonly OutgoingRecord[], options: BatchOptions): Buffer {
  const baseTimestamp = records[0]?.timestamp ?? -1
  let maxTimestamp = baseTimestamp
  let capacity = BATCH_OVERHEAD_BYTES
  for (const { timestamp, size } of records) {
    if (timestamp > maxTimestamp) maxTimestamp = timestamp
    capacity += size + RECORD_OVERHEAD_BYTES
  }

  const writer = new Writer(capacity)
  writer.int64(0) // The broker sets the base offset and the leader epoch.
  writer.int32(0) // Length and checksum are set last.
  writer.int32(-1)
  writer.int8(2)
  writer.int32(0)
  writer.int16(
    COMPRESSIONS.indexOf(options.compression) |
      (options.transactional ? Attribute.transactional : 0) |
      (options.control ? Attribute.control : 0),
  )
  writer.int32(records.length - 1)
  writer.int64(baseTimestamp)
  writer.int64(maxTimestamp)
  writer.int64(options.producerId)
  writer.int16(options.producerEpoch)
  writer.int32(options.baseSequence)
  writer.int32(records.length)
  let index = 0
  for (const record of records) writeRecord(writer, record, index++, record.timestamp - baseTimestamp)

  let batch = writer.finish()
  if (options.compression !== 'none') {
    batch = Buffer.concat([batch.subarray(0, At.records), compress(options.compression, batch.subarray(At.records))])
  }
  batch.writeInt32BE(batch.length - At.leaderEpoch, At.length)
  batch.writeUInt32BE(checksumOf(batch), At.crc)
  return batch
}

function writeRecord(writer: Writer, record: OutgoingRecord, offsetDelta: number, timestampDelta: number): void {
  writer.varint(1 + varintSize(timestampDelta) + varintSize(offsetDelta) + record.size)
  writer.int8(0)
  writer.varint(timestampDelta)
  writer.varint(offsetDelta)
  writeField(writer, record.key)
  writeField(writer, record.value)
  writer.varint(record.headers.length)
  for (const header of record.headers) {
    writeField(writer, header[0])
    writeField(writer, header[1])
  }
}

function lengthOf(field: HeaderValue): number {
  if (field === null) return -1
  return typeof field === 'string' ? Buffer.byteLength(field) : field.length
}

function fieldSize(field: HeaderValue): number {
  const length = lengthOf(field)
  return varintSize(length) + Math.max(length, 0)
}

function writeField(writer: Writer, field: HeaderValue): void {
  const length = lengthOf(field)
  writer.varint(length)
  if (typeof field === 'string') writer.text(field, length)
  else if (field !== null) writer.bytes(field)
}
