import { SchemaType } from '@kafkajs/confluent-schema-registry'
import { noop } from '../common/async.ts'
import { SerdeError } from '../serde/failure.ts'
import { json } from '../serde/json.ts'
import type { SerdeContext } from '../serde/types.ts'

/** Reads and writes what follows the schema id. */
export interface Codec {
  decode(payload: Buffer, context: SerdeContext): unknown
  encode(value: unknown, context: SerdeContext): Uint8Array
}

export interface Format {
  type: SchemaType
  /** `writer` is the library's form of a registered schema, and `own` of the serde's, if it has one. */
  codec(writer: unknown, own: unknown): Codec
}

/** The libraries quote the value in their errors, so those stay in the cause. */
export const mismatch = (cause?: unknown) =>
  new SerdeError(`it does not match its schema${cause === undefined ? '' : '; see the cause'}.`, { cause })

interface AvroType {
  fromBuffer(payload: Buffer, resolver?: unknown): unknown
  toBuffer(value: unknown): Buffer
  createResolver(writer: AvroType): unknown
  equals(other: AvroType): boolean
}

export const avro: Format = {
  type: SchemaType.AVRO,
  codec(writerSchema, own) {
    const writer = writerSchema as AvroType
    const reader = (own ?? writer) as AvroType
    const resolver = reader.equals(writer) ? undefined : resolve(reader, writer)
    return {
      decode(payload) {
        try {
          return reader.fromBuffer(payload, resolver)
        } catch (error) {
          throw mismatch(error)
        }
      },
      encode(value) {
        try {
          return writer.toBuffer(value)
        } catch (error) {
          throw mismatch(error)
        }
      },
    }
  },
}

function resolve(reader: AvroType, writer: AvroType): unknown {
  try {
    return reader.createResolver(writer)
  } catch (cause) {
    throw new SerdeError("the serde's schema cannot read the one it was written with; see the cause.", { cause })
  }
}

/** Ours, not the library's, which garbles bytes that are not UTF-8 and rounds large integers. */
const text = json()

export const jsonSchema: Format = {
  type: SchemaType.JSON,
  codec(writer) {
    const schema = writer as { isValid(value: unknown, options: { errorHook(): void }): boolean }
    const decode = (payload: Buffer, context: SerdeContext) => {
      const value = text.deserialize(payload, context)
      if (!schema.isValid(value, { errorHook: noop })) throw mismatch()
      return value
    }
    return {
      decode,
      encode(value, context) {
        const payload = text.serialize(value, context) as Buffer
        // What readers will see is checked: a Date, for one, is a string by then.
        decode(payload, context)
        return payload
      },
    }
  },
}
