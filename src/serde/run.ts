import { isUint8Array } from 'node:util/types'
import { isPromise, type MaybePromise } from '../common/async.ts'
import { is } from '../common/options.ts'
import { readFailure, SerdeError, UnexpectedNull, writeFailure, wrongType } from './failure.ts'
import { string } from './primitives.ts'
import type { Deserializer, Serde, SerdeContext, Serializer } from './types.ts'

export const defaultSerde: Serde<string | null> = { ...string, tombstone: () => null }

/** Its bytes are plain UTF-8, so callers may go between text and a batch with no buffer in between. */
export const isTextSerde = (serde: unknown): boolean => serde === defaultSerde || serde === string

export const isSerializer = is.withMethods('a serde such as serde.json(), or an object with serialize()', 'serialize')
export const isDeserializer = is.withMethods(
  'a serde such as serde.json(), or an object with deserialize()',
  'deserialize',
)

/** Synchronous when the serde is. A null key gives null, so a key's `T` should include it. */
export function deserialize<T>(
  deserializer: Deserializer<T>,
  bytes: Buffer | null,
  context: SerdeContext,
): MaybePromise<T> {
  if (bytes === null && context.isKey) return null as T
  try {
    const value = read(deserializer, bytes, context)
    return isPromise(value) ? readLater(value, context) : value
  } catch (error) {
    throw readFailure(error, context)
  }
}

/** Synchronous when the serde is. */
export function serialize<T>(
  serializer: Serializer<T>,
  value: T | null | undefined,
  context: SerdeContext,
): MaybePromise<Uint8Array | null> {
  if (value === null || (value === undefined && context.isKey)) return null
  try {
    // A tombstone deletes a key's data, so a forgotten value must not become one.
    if (value === undefined) throw new SerdeError('it is undefined. Pass null to write a tombstone.')
    const bytes = serializer.serialize(value, context)
    return isPromise(bytes) ? writeLater(bytes, context) : checkBytes(bytes)
  } catch (error) {
    throw writeFailure(error, context)
  }
}

/** Calls the method that fits, and leaves its errors as they are. */
export function read<T>(deserializer: Deserializer<T>, bytes: Buffer | null, context: SerdeContext): MaybePromise<T> {
  if (bytes !== null) return deserializer.deserialize(bytes, context)
  if (!deserializer.tombstone) throw new UnexpectedNull('null (a tombstone)')
  return deserializer.tombstone(context)
}

async function readLater<T>(value: PromiseLike<T>, context: SerdeContext): Promise<T> {
  try {
    return await value
  } catch (error) {
    throw readFailure(error, context)
  }
}

async function writeLater(bytes: PromiseLike<unknown>, context: SerdeContext): Promise<Uint8Array | null> {
  try {
    return checkBytes(await bytes)
  } catch (error) {
    throw writeFailure(error, context)
  }
}

function checkBytes(bytes: unknown): Uint8Array | null {
  if (bytes === null || isUint8Array(bytes)) return bytes
  throw wrongType('serialize() to return a Buffer, a Uint8Array or null', bytes)
}
