import { gunzipSync, gzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib'
// The bundled build carries its WebAssembly inline, so it survives a bundler.
import { lz4Compress, lz4Decompress, snappyCompress, snappyDecompress } from '@platformatic/wasm-utils/bundled'
import { Reader } from '../wire/reader.ts'
import { Writer } from '../wire/writer.ts'

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const
export type Compression = (typeof COMPRESSIONS)[number]

export class InflatedTooLarge extends RangeError {}

export function compress(compression: Compression, data: Buffer): Buffer {
  switch (compression) {
    case 'none':
      return data
    case 'gzip':
      return gzipSync(data)
    case 'snappy':
      return xerialCompress(data)
    case 'lz4':
      return lz4Compress(data)
    case 'zstd':
      return zstdCompressSync(data)
  }
}

/** Throws `InflatedTooLarge` rather than allocate much more than `limit` bytes. */
export function decompress(compression: Compression, data: Buffer, limit: number): Buffer {
  try {
    switch (compression) {
      case 'none':
        return data
      case 'gzip':
        return gunzipSync(data, { maxOutputLength: limit })
      case 'snappy':
        return xerialDecompress(data, limit)
      case 'lz4':
        return lz4DecompressWithin(data, limit)
      case 'zstd':
        return zstdDecompressSync(data, { maxOutputLength: limit })
    }
  } catch (error) {
    throw (error as { code?: unknown }).code === 'ERR_BUFFER_TOO_LARGE' ? new InflatedTooLarge() : error
  }
}

/** Java frames snappy as the xerial library does: this magic, two versions, then blocks behind their lengths. */
const XERIAL_HEADER = Buffer.from('82534e41505059000000000100000001', 'hex')
const XERIAL_BLOCK_BYTES = 32 * 1024

function xerialCompress(data: Buffer): Buffer {
  const writer = new Writer(data.length + 64)
  writer.bytes(XERIAL_HEADER)
  for (let at = 0; at < data.length; at += XERIAL_BLOCK_BYTES) {
    const block = snappyCompress(data.subarray(at, at + XERIAL_BLOCK_BYTES))
    writer.int32(block.length)
    writer.bytes(block)
  }
  return writer.finish()
}

function xerialDecompress(data: Buffer, limit: number): Buffer {
  // librdkafka writes one bare block instead.
  const framed = data.subarray(0, 8).equals(XERIAL_HEADER.subarray(0, 8))
  const blocks = framed ? [] : [data]
  for (const reader = new Reader(data, XERIAL_HEADER.length); framed && reader.remaining > 0; ) {
    blocks.push(reader.bytes(data.readInt32BE(reader.skip(4))))
  }
  // Each block starts with its inflated size.
  if (blocks.reduce((size, block) => size + new Reader(block).uvarint(), 0) > limit) throw new InflatedTooLarge()
  return Buffer.concat(blocks.map((block) => snappyDecompress(block)))
}

/** The library has no limit, so the frame's blocks are counted first. Writers fill every block but the last. */
function lz4DecompressWithin(data: Buffer, limit: number): Buffer {
  const reader = new Reader(data)
  if (data.readUInt32LE(reader.skip(4)) !== 0x184d2204) throw new RangeError('it is not an LZ4 frame')
  const flags = data.readUInt8(reader.skip(1))
  const blockBytes = 2 ** (8 + 2 * ((data.readUInt8(reader.skip(1)) >> 4) & 7))
  const flagged = (bit: number, size: number) => (flags & bit ? size : 0)
  reader.skip(flagged(0x08, 8) + flagged(0x01, 4) + 1)
  let atMost = 0
  for (let header = data.readUInt32LE(reader.skip(4)); header !== 0; header = data.readUInt32LE(reader.skip(4))) {
    const size = header & 0x7fffffff
    reader.skip(size + flagged(0x10, 4))
    // The high bit marks a stored block. A compressed byte stands for at most 255.
    atMost += header >= 2 ** 31 ? size : Math.min(blockBytes, size * 255)
    if (atMost > limit + blockBytes) throw new InflatedTooLarge()
  }
  reader.skip(flagged(0x04, 4))
  if (reader.remaining > 0) throw new RangeError('there is data after the LZ4 frame')
  const inflated = lz4Decompress(data)
  if (inflated.length > limit) throw new InflatedTooLarge()
  return inflated
}
