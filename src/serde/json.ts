import type { StandardSchemaV1 } from '@standard-schema/spec'
import { isPromise, type MaybePromise } from '../common/async.ts'
import { messageOf } from '../common/errors.ts'
import { checkOptions, invalidOption, is, isObject, type Rules } from '../common/options.ts'
import { SerdeError, UnexpectedNull, wrongType } from './failure.ts'
import { jsonText } from './json-text.ts'
import type { Serde } from './types.ts'
import { isSchema, validate } from './validate.ts'

export interface JsonOptions {
  /**
   * For an integer that a JavaScript number would change, such as a Java `long` above 2^53: `'fail'` (the default),
   * `'round'` as `JSON.parse` does, or `'bigint'`, which reads every integer past 2^53 as a bigint and writes bigints.
   */
  largeIntegers?: 'fail' | 'round' | 'bigint'
}

const rules: Rules<JsonOptions> = { largeIntegers: is.oneOf('fail', 'round', 'bigint') }

/** JSON, checked by a Standard Schema (zod, valibot, arktype) both ways: what it could not read is not written. */
export function json<Schema extends StandardSchemaV1>(
  schema: Schema,
  options?: JsonOptions,
): Serde<StandardSchemaV1.InferOutput<Schema>>
/** JSON, taken on trust to be a `T`. */
export function json<T = unknown>(options?: JsonOptions): Serde<T>
export function json(first?: StandardSchemaV1 | JsonOptions, second?: JsonOptions): Serde<unknown> {
  const schema = isSchema(first) ? first : undefined
  if (!schema && first !== undefined && (!isObject(first) || 'parse' in first || 'type' in first)) {
    throw invalidOption('serde.json', 'expects a Standard Schema (zod, valibot, arktype), options, or nothing.')
  }
  const options = (schema ? second : (first as JsonOptions | undefined)) ?? {}
  checkOptions('serde.json', options, rules)
  const { largeIntegers = 'fail' } = options

  return {
    deserialize(bytes, context) {
      const value = parse(jsonText(bytes), largeIntegers)
      if (schema) return validate(schema, value)
      if (value === null && !context.isKey) throw new UnexpectedNull('the JSON text null')
      return value
    },
    serialize(value): MaybePromise<Buffer> {
      const text = stringify(value, largeIntegers === 'bigint')
      const checked = schema && validate(schema, parse(text, largeIntegers))
      return isPromise(checked) ? checked.then(() => Buffer.from(text)) : Buffer.from(text)
    },
  }
}

/** What lenient writers produce, as seen in a text whose strings were emptied. */
const NEAR_MISSES: [RegExp, string][] = [
  [/^\s*```/, ': it is inside a Markdown fence'],
  [/\b(NaN|Infinity)\b/, ': it holds NaN or Infinity'],
  [/(^|[\s,{[])\/[/*]/, ': it holds a comment'],
  [/,\s*[}\]]/, ': it has a trailing comma'],
  [/[{,]\s*'/, ': it uses single quotes'],
]

function parse(text: string, largeIntegers: JsonOptions['largeIntegers']): unknown {
  try {
    // A reviver is slow, so it runs only where 16 digits could be an integer.
    if (largeIntegers === 'round' || !/\d{16}/.test(text) || !/(?<![\d."])\d{16}/.test(text)) return JSON.parse(text)
    return JSON.parse(text, (_name, value: unknown, context?: { source?: string }) => {
      const source = context?.source ?? ''
      if (typeof value !== 'number' || Number.isSafeInteger(value) || !/^-?\d+$/.test(source)) return value
      if (largeIntegers === 'bigint') return BigInt(source)
      if (String(value) === source) return value
      throw new SerdeError("it holds an integer that a number would round. Set largeIntegers to 'bigint' or 'round'.")
    })
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    // V8 quotes the text in its message, so only the position is kept.
    const position = / JSON at position (\d+)(?: \(line \d+ column \d+\))?$/.exec(error.message)?.[1]
    const where = position ? ` (at position ${position} of ${text.length})` : ''
    const bare = text.slice(0, 100_000).replace(/"(?:[^"\\]|\\.)*"?/g, '""')
    throw new SerdeError(`it is not valid JSON${where}${NEAR_MISSES.find(([sign]) => sign.test(bare))?.[1] ?? ''}.`)
  }
}

const { rawJSON } = JSON as JSON & { rawJSON(text: string): unknown }
const writeBigints = (_name: string, value: unknown) => (typeof value === 'bigint' ? rawJSON(String(value)) : value)

function stringify(value: unknown, bigints: boolean): string {
  let text: string | undefined
  try {
    text = JSON.stringify(value, bigints ? writeBigints : undefined)
  } catch (error) {
    const message = messageOf(error)
    if (message.includes('circular')) throw new SerdeError('it refers to itself, which JSON cannot express.')
    if (message.includes('BigInt')) throw new SerdeError("it holds a bigint. Set largeIntegers to 'bigint'.")
    throw error
  }
  if (text === undefined) throw wrongType('something that JSON can express', value)
  return text
}
