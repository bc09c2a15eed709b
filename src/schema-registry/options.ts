import type { Agent } from 'node:http'
import { is, isObject, type Rule, type Rules } from '../common/options.ts'
import type { SerdeContext } from '../serde/types.ts'

export interface SchemaRegistryOptions {
  /** The registry's base URL, such as `http://localhost:8081`. */
  url: string
  /** For HTTP basic authentication. */
  auth?: { username: string; password: string }
  /** For TLS settings or a proxy. */
  agent?: Agent
  /** How long the registry may stay silent on one request. Default 10,000. */
  timeoutMs?: number
}

export interface RegistrySerdeOptions<Schema> {
  /** The schema to write with. Default: the subject's latest version, looked up once. */
  schema?: Schema
  /** Default: the topic's name followed by `-key` or `-value`, as in Java. */
  subject?: string | ((context: SerdeContext) => string)
  /** Whether writing registers `schema` if the subject lacks it. Default true, as in Java. */
  autoRegister?: boolean
}

function isUrl(value: unknown): boolean {
  const url = typeof value === 'string' ? URL.parse(value) : null
  return url !== null && /^https?:$/.test(url.protocol) && url.username === '' && url.password === ''
}

const secretText: Rule = { ...is.text, required: true, secret: true }

export const registryRules: Rules<SchemaRegistryOptions> = {
  url: {
    accepts: 'an http or https URL without credentials (those go in "auth")',
    test: isUrl,
    required: true,
    secret: true,
  },
  auth: { ...is.object({ username: secretText, password: secretText }), secret: true },
  agent: { accepts: 'an http.Agent', test: isObject },
  timeoutMs: is.integer(1),
}

export const serdeRules: Rules<RegistrySerdeOptions<unknown>> = {
  schema: {
    accepts: 'a schema, as text or as an object',
    test: (value) => is.text.test(value) || (typeof value === 'object' && value !== null),
  },
  subject: is.either(is.text, is.function),
  autoRegister: is.boolean,
}
