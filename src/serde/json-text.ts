import { SerdeError } from './failure.ts'
import { decodeUtf8 } from './primitives.ts'

/** A zero byte and a schema id. */
const REGISTRY_PREFIX_BYTES = 5

/** The text of a JSON document. It starts with ASCII or a byte-order mark, so its first bytes give its encoding. */
export function jsonText(bytes: Buffer): string {
  const first = bytes[0]
  const second = bytes[1]
  if (first === undefined) throw new SerdeError('it is empty, which is not JSON. To delete a key, write null.')
  if (first >= 0x20 && first < 0x80 && second !== 0) return decodeUtf8(bytes)

  const head = bytes.toString('hex', 0, 8)
  if (/^(fffe0000|0000feff|(?!00)..000000|000000(?!00)..000000)/.test(head)) {
    throw new SerdeError('it is binary data or UTF-32, not JSON in UTF-8 or UTF-16.')
  }
  if (head.startsWith('0000')) return afterRegistryPrefix(bytes)
  if (head.startsWith('efbbbf')) return decodeUtf8(bytes.subarray(3))
  if (head.startsWith('fffe') || (first !== 0 && second === 0)) return decodeUtf16(bytes, 'utf-16le')
  if (head.startsWith('feff') || first === 0) return decodeUtf16(bytes, 'utf-16be')
  if (head.startsWith('1f8b')) throw new SerdeError('it is gzip data, not JSON. Unpack it in a custom serde.')
  return decodeUtf8(bytes)
}

function afterRegistryPrefix(bytes: Buffer): string {
  // Only objects and arrays: a small Avro number can look like a JSON digit.
  if (/^[{[]/.test(bytes.toString('latin1', REGISTRY_PREFIX_BYTES, REGISTRY_PREFIX_BYTES + 1))) {
    return decodeUtf8(bytes.subarray(REGISTRY_PREFIX_BYTES))
  }
  throw new SerdeError(
    'it is binary data, not JSON. If it is Avro or Protobuf with a schema registry prefix, use traced-kafka/schema-registry.',
  )
}

function decodeUtf16(bytes: Buffer, encoding: 'utf-16le' | 'utf-16be'): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new SerdeError('it starts like UTF-16, but is not valid UTF-16. Use the serde that wrote it.')
  }
}
