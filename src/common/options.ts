import { distance } from 'fastest-levenshtein'
import { TracedKafkaError } from './errors.ts'
import { quote } from './text.ts'

export interface Rule {
  /** Completes "must be …". */
  accepts: string
  test(value: unknown): boolean
  required?: boolean
  /** The value may hold a credential, so an error gives only its type. */
  secret?: boolean
  /** Checked in turn when the value is an object. */
  fields?: Record<string, Rule>
}

/** One rule per option, so that the compiler notices an option without one. */
export type Rules<Options> = { [Name in keyof Options]-?: Rule }

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

const integer = (min: number, max = MAX_TIMER_MS): Rule => ({
  accepts: `a whole number from ${min} to ${max}`,
  test: (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
})

export const is = {
  integer,
  text: { accepts: 'a string that is not empty', test: (value) => typeof value === 'string' && value !== '' } as Rule,
  boolean: { accepts: 'true or false', test: (value) => typeof value === 'boolean' } as Rule,
  function: { accepts: 'a function', test: (value) => typeof value === 'function' } as Rule,
  signal: { accepts: 'an AbortSignal', test: (value) => value instanceof AbortSignal } as Rule,
  oneOf: (...values: (string | number | boolean)[]): Rule => ({
    accepts: values.map((value) => (typeof value === 'string' ? `'${value}'` : value)).join(' or '),
    test: (value) => values.some((accepted) => accepted === value),
  }),
  listOf: (item: Rule, minLength = 1): Rule => ({
    accepts: `an array${minLength > 0 ? ' that is not empty' : ''}, each item ${item.accepts}`,
    test: (value) => Array.isArray(value) && value.length >= minLength && value.every(item.test),
  }),
  object: (fields: Record<string, Rule>): Rule => ({
    accepts: `an object with ${Object.keys(fields).join(', ')}`,
    test: isObject,
    fields,
  }),
  withMethods: (accepts: string, ...methods: string[]): Rule => ({
    accepts,
    test: (value) => isObject(value) && methods.every((method) => typeof value[method] === 'function'),
  }),
  either: (...rules: Rule[]): Rule => ({
    accepts: rules.map((rule) => rule.accepts).join(', or '),
    test: (value) => rules.some((rule) => rule.test(value)),
    fields: rules.find((rule) => rule.fields)?.fields,
  }),
  required: (rule: Rule): Rule => ({ ...rule, required: true }),
}

export function invalidOption(caller: string, problem: string): TracedKafkaError {
  return new TracedKafkaError('INVALID_OPTION', `${caller}: ${problem}`)
}

/**
 * Throws for an unknown, missing or wrong option. `undefined` counts as not given.
 * `hints` maps other clients' option names to our name, or to a sentence on why there is none.
 */
export function checkOptions(
  caller: string,
  options: unknown,
  rules: Record<string, Rule>,
  hints: Record<string, string> = {},
  path = '',
): void {
  if (!isObject(options)) throw invalidOption(caller, `expects an options object, but got ${describe(options, true)}.`)
  for (const name of Object.keys(options)) {
    if (Object.hasOwn(rules, name) || options[name] === undefined) continue
    throw invalidOption(caller, `unknown option ${quote(path + name)}. ${suggest(name, Object.keys(rules), hints)}`)
  }
  for (const [name, rule] of Object.entries(rules)) {
    const value = options[name]
    if (value === undefined ? rule.required : !rule.test(value)) {
      throw invalidOption(
        caller,
        `option "${path}${name}" must be ${rule.accepts}, but is ${describe(value, rule.secret)}.`,
      )
    }
    if (rule.fields && isObject(value)) checkOptions(caller, value, rule.fields, {}, `${path}${name}.`)
  }
}

/** Makes `session.timeout.ms`, `sessionTimeout` and `sessionTimeoutMs` the same name. */
const normalize = (name: string) =>
  name
    .toLowerCase()
    .replace(/[._-]/g, '')
    .replace(/(in)?ms$/, '')

function suggest(name: string, known: string[], hints: Record<string, string>): string {
  return suggestion(name, known, hints) ?? `The options are ${known.join(', ')}.`
}

/** A sentence on what was probably meant, if `name` is another client's or is close to one of `known`. */
export function suggestion(name: string, known: string[], hints: Record<string, string> = {}): string | undefined {
  const wanted = normalize(name.slice(0, 100))
  const hint = Object.entries(hints).find(([foreign]) => normalize(foreign) === wanted)?.[1]
  if (hint?.includes(' ')) return hint
  const [closest] = known
    .map((option) => ({ option, edits: distance(wanted, normalize(option)) }))
    .filter(({ edits }) => edits <= Math.min(3, wanted.length / 3))
    .sort((a, b) => a.edits - b.edits)
  const ours = hint ?? closest?.option
  return ours && `Did you mean "${ours}"?`
}

function describe(value: unknown, secret = false): string {
  if (value === undefined) return 'missing'
  if (value === null) return 'null'
  if (Array.isArray(value)) {
    if (secret) return 'an array'
    const items = value.slice(0, 5).map((item) => (Array.isArray(item) ? '[…]' : describe(item)))
    return `[${items.join(', ')}${value.length > 5 ? ', …' : ''}]`
  }
  if (typeof value === 'object') return 'an object'
  if (secret || typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`
  return typeof value === 'string' ? quote(value) : String(value)
}

/** The part of `options` that `rules` are for. */
export function pick<Part extends object>(options: Part, rules: Rules<Part>): Part {
  return Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(rules, name))) as Part
}
