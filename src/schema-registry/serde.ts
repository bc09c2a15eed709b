// The library's only way to compile a schema without registering it. Its own reader schemas are compiled per record.
import { schemaFromConfluentSchema } from '@kafkajs/confluent-schema-registry/dist/schemaTypeResolver.js'
import { isPromise, type MaybePromise } from '../common/async.ts'
import { messageOf } from '../common/errors.ts'
import { checkOptions, invalidOption } from '../common/options.ts'
import { quote } from '../common/text.ts'
import { SerdeError } from '../serde/failure.ts'
import type { Serde, SerdeContext } from '../serde/types.ts'
import { COMPILE_OPTIONS, type RegistryClient, type SchemaText } from './client.ts'
import type { Codec, Format } from './formats.ts'
import { type RegistrySerdeOptions, serdeRules } from './options.ts'

/** A zero byte and the schema id. */
const PREFIX_BYTES = 5

interface Writer {
  id: number
  codec: Codec
}

/** Synchronous once a schema is known, so only the first record of each schema waits for the registry. */
export function registrySerde<T>(
  caller: string,
  client: RegistryClient,
  format: Format,
  options: RegistrySerdeOptions<string | object> = {},
): Serde<T> {
  checkOptions(caller, options, serdeRules)
  const { subject = defaultSubject, autoRegister = true } = options
  const own = options.schema === undefined ? undefined : compile(caller, format, options.schema)

  const codecOf = cached(async (id: number) => {
    const { type, schema } = await client.schema(id)
    if (type !== format.type) throw new SerdeError(`its schema ${id} is ${type}, but the serde is for ${format.type}.`)
    return format.codec(schema, own?.compiled)
  })
  const idOf = (name: string) => {
    if (!own) return client.latestId(name)
    return autoRegister ? client.register(name, own.text) : client.lookUp(name, own.text)
  }
  const writerOf = cached(async (name: string): Promise<Writer> => {
    const id = await idOf(name)
    return { id, codec: await codecOf(id) }
  })

  return {
    deserialize(bytes, context) {
      if (bytes.length < PREFIX_BYTES || bytes[0] !== 0 || bytes.readInt32BE(1) < 0) {
        throw new SerdeError('it does not start with a zero byte and a schema id. Use the serde that wrote it.')
      }
      const codec = codecOf(bytes.readInt32BE(1))
      const payload = bytes.subarray(PREFIX_BYTES)
      if (isPromise(codec)) return codec.then((loaded) => loaded.decode(payload, context) as T)
      return codec.decode(payload, context) as T
    },
    serialize(value, context) {
      const writer = writerOf(typeof subject === 'string' ? subject : subject(context))
      return isPromise(writer) ? writer.then((loaded) => frame(loaded, value, context)) : frame(writer, value, context)
    },
  }
}

const defaultSubject = ({ topic, isKey }: SerdeContext) => `${topic}-${isKey ? 'key' : 'value'}`

function frame({ id, codec }: Writer, value: unknown, context: SerdeContext): Buffer {
  const payload = codec.encode(value, context)
  const bytes = Buffer.allocUnsafe(PREFIX_BYTES + payload.length)
  bytes[0] = 0
  bytes.writeInt32BE(id, 1)
  bytes.set(payload, PREFIX_BYTES)
  return bytes
}

function compile(caller: string, { type }: Format, schema: string | object) {
  try {
    const text = { type, schema: typeof schema === 'string' ? schema : JSON.stringify(schema) } as SchemaText
    return { text, compiled: schemaFromConfluentSchema(text, COMPILE_OPTIONS) }
  } catch (error) {
    throw invalidOption(caller, `option "schema" is not a valid schema: ${quote(messageOf(error))}.`)
  }
}

/** Callers of one key share one load. A failure is forgotten, so the next call tries again. */
function cached<Key, Value>(load: (key: Key) => Promise<Value>): (key: Key) => MaybePromise<Value> {
  const entries = new Map<Key, MaybePromise<Value>>()
  return (key) => {
    const known = entries.get(key)
    if (known !== undefined) return known
    const loading = load(key)
    entries.set(key, loading)
    loading.then(
      (value) => entries.set(key, value),
      () => entries.delete(key),
    )
    return loading
  }
}
