import { gunzipSync, gzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib'
// The bundled build carries its WebAssembly inline, so it survives a bundler.
import { lz4Compress } from '@platformatic/wasm-utils/bundled'
import { messageOf } from '../../common/errors.ts'
import { InflatedTooLarge } from './inflation.ts'
import { inflateLz4 } from './lz4.ts'
import { deflateSnappy, inflateSnappy } from './snappy.ts'

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const
export type Compression = (typeof COMPRESSIONS)[number]

export { InflatedTooLarge }

export function compress(compression: Compression, data: Buffer): Buffer {
  switch (compression) {
    case 'none':
      return data
    case 'gzip':
      return gzipSync(data)
    case 'snappy':
      return deflateSnappy(data)
    case 'lz4':
      return lz4Compress(data)
    case 'zstd':
      return zstdCompressSync(data)
  }
}

/**
 * Throws `InflatedTooLarge` rather than allocate much more than `limit` bytes, and a `RangeError` for damage.
 * Snappy and LZ4 are read by our own code: on damage the library's WebAssembly traps and leaks, until it fails for
 * the whole process, checksums included.
 */
export function decompress(compression: Compression, data: Buffer, limit: number): Buffer {
  try {
    switch (compression) {
      case 'none':
        return data
      case 'gzip':
        return gunzipSync(data, { maxOutputLength: limit })
      case 'snappy':
        return inflateSnappy(data, limit)
      case 'lz4':
        return inflateLz4(data, limit)
      case 'zstd':
        return zstdDecompressSync(data, { maxOutputLength: limit })
    }
  } catch (error) {
    if ((error as { code?: unknown }).code === 'ERR_BUFFER_TOO_LARGE') throw new InflatedTooLarge()
    if (error instanceof InflatedTooLarge) throw error
    throw new RangeError(`it is not valid ${compression} (${messageOf(error)})`, { cause: error })
  }
}
