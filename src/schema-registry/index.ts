import { checkOptions } from '../common/options.ts'
import type { Serde } from '../serde/types.ts'
import { RegistryClient } from './client.ts'
import { avro, jsonSchema } from './formats.ts'
import { type RegistrySerdeOptions, registryRules, type SchemaRegistryOptions } from './options.ts'
import { protobuf } from './protobuf.ts'
import { registrySerde } from './serde.ts'

export type { RegistrySerdeOptions, SchemaRegistryOptions }

/** Serdes in Confluent's wire format. `T` is taken on trust. */
export interface SchemaRegistry {
  /** With a `schema`, records of other versions are read as that schema: defaults filled in, unknown fields dropped. */
  avro<T = unknown>(options?: RegistrySerdeOptions<string | object>): Serde<T>
  /** `schema` is the text of a .proto file. Writes its first message, and reads whichever a record names. */
  protobuf<T = unknown>(options?: RegistrySerdeOptions<string>): Serde<T>
  jsonSchema<T = unknown>(options?: RegistrySerdeOptions<string | object>): Serde<T>
}

/** Does no I/O: each schema is fetched on its first use, and kept. */
export function createSchemaRegistry(options: SchemaRegistryOptions): SchemaRegistry {
  checkOptions('createSchemaRegistry', options, registryRules, { host: 'url', 'schema.registry.url': 'url' })
  const client = new RegistryClient(options)
  return {
    avro: (serdeOptions) => registrySerde('avro', client, avro, serdeOptions),
    protobuf: (serdeOptions) => registrySerde('protobuf', client, protobuf, serdeOptions),
    jsonSchema: (serdeOptions) => registrySerde('jsonSchema', client, jsonSchema, serdeOptions),
  }
}
