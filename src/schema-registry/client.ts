import { type COMPATIBILITY, SchemaRegistry, SchemaType } from '@kafkajs/confluent-schema-registry'
import { messageOf, TracedKafkaError } from '../common/errors.ts'
import { quote } from '../common/text.ts'
import { SerdeError } from '../serde/failure.ts'
import type { SchemaRegistryOptions } from './options.ts'

export type SchemaText = Parameters<SchemaRegistry['getRegistryIdBySchema']>[1] & { type: SchemaType; schema: string }

/** Schemas from other tools have keywords and formats that Ajv does not know. JSON Schema says to ignore those. */
export const COMPILE_OPTIONS = { [SchemaType.JSON]: { strict: false, logger: false } } as ConstructorParameters<
  typeof SchemaRegistry
>[1]

/** The requests that serdes need. Each fails as a refusal, or as an outage that is no record's fault. */
export class RegistryClient {
  readonly #registry: SchemaRegistry
  readonly #url: string

  constructor({ url, auth, agent, timeoutMs = 10_000 }: SchemaRegistryOptions) {
    this.#url = url
    this.#registry = new SchemaRegistry(
      {
        host: url,
        auth,
        agent,
        // The library has no time limit, and makes every later call for a schema wait on the request that hangs.
        middlewares: [() => ({ prepareRequest: async (next) => (await next()).enhance({ timeout: timeoutMs }) })],
      },
      COMPILE_OPTIONS,
    )
  }

  async schema(id: number): Promise<{ type: SchemaType | undefined; schema: unknown }> {
    try {
      const schema = await this.#registry.getSchema(id)
      return { type: this.#registry.cache.getSchema(id)?.type, schema }
    } catch (error) {
      if (isNotFound(error))
        throw new SerdeError(`the registry has no schema ${id}. Was it written with another registry?`, {
          cause: error,
        })
      throw this.#unavailable(`give schema ${id}`, error)
    }
  }

  latestId(subject: string): Promise<number> {
    return this.#id(subject, 'Register a schema, or give the serde one.', () =>
      this.#registry.getLatestSchemaId(subject),
    )
  }

  lookUp(subject: string, schema: SchemaText): Promise<number> {
    const advice = 'Register it, or turn autoRegister on.'
    return this.#id(subject, advice, () => this.#registry.getRegistryIdBySchema(subject, schema))
  }

  register(subject: string, schema: SchemaText): Promise<number> {
    const register = async (compatibility?: COMPATIBILITY) =>
      (await this.#registry.register(schema, { subject, updateConfig: false, ...(compatibility && { compatibility }) }))
        .id
    return this.#id(subject, 'Check the subject.', () =>
      register().catch((error) => {
        // The library wants to be told the subject's compatibility level, and names it only in this error.
        const level = /^Compatibility does not match.* != (\w+)\)$/.exec(messageOf(error))?.[1]
        if (level === undefined) throw error
        return register(level as COMPATIBILITY)
      }),
    )
  }

  async #id(subject: string, advice: string, request: () => Promise<number>): Promise<number> {
    const name = `subject ${quote(subject)}`
    try {
      const id = await request()
      if (!Number.isInteger(id)) throw new Error('The answer holds no schema id.')
      return id
    } catch (cause) {
      if (isNotFound(cause)) throw new SerdeError(`the registry lacks the schema under ${name}. ${advice}`, { cause })
      const status = statusOf(cause)
      if (status === 409)
        throw new SerdeError(`its schema is not compatible with the earlier ones of ${name}.`, { cause })
      if (status === 422) throw new SerdeError(`the registry refused its schema for ${name}; see the cause.`, { cause })
      throw this.#unavailable(`answer for ${name}`, cause)
    }
  }

  #unavailable(task: string, cause: unknown): TracedKafkaError {
    const status = statusOf(cause)
    const advice =
      status === 401 || status === 403 ? 'Check "auth" and its permissions.' : 'Check "url", and that it is up.'
    return new TracedKafkaError(
      'SCHEMA_REGISTRY_UNAVAILABLE',
      `The schema registry at ${quote(this.#url)} did not ${task}: ${quote(detailOf(cause))}. ${advice}`,
      { cause, retriable: true },
    )
  }
}

/** The library reports a refused connection or a timeout as status 400, so that status proves nothing. */
const statusOf = (error: unknown) => (error as { status?: unknown } | undefined)?.status

const detailOf = (error: unknown) => messageOf(error).replace(/^Confluent_Schema_Registry - /, '')

/** A proxy with no registry behind it answers 404 too. Only the registry's own answer names what is missing. */
function isNotFound(error: unknown): boolean {
  // A look-up wraps its 404, and nothing else, in this class.
  const is404 = statusOf(error) === 404 || (error instanceof Error && error.name === 'ConfluentSchemaRegistryError')
  const detail = detailOf(error)
  return is404 && /^(schema|subject|version|no (artifact|content|version))\b/i.test(detail)
}
