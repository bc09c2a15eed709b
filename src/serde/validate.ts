import type { StandardSchemaV1 } from '@standard-schema/spec'
import { isPromise, type MaybePromise } from '../common/async.ts'
import { SerdeError, UnexpectedNull } from './failure.ts'

/** An arktype schema is a function, so `typeof` tells nothing. */
export function isSchema(value: unknown): value is StandardSchemaV1 {
  return typeof (value as Partial<StandardSchemaV1> | undefined)?.['~standard']?.validate === 'function'
}

export function validate(schema: StandardSchemaV1, input: unknown): MaybePromise<unknown> {
  const result = schema['~standard'].validate(input)
  return isPromise(result) ? result.then((settled) => unwrap(settled, input)) : unwrap(result, input)
}

function unwrap(result: StandardSchemaV1.Result<unknown>, input: unknown): unknown {
  if (!result.issues) return result.value
  if (input === null) throw new UnexpectedNull('the JSON text null')
  const paths = [...new Set(Array.from(result.issues, pathOf))]
  const more = paths.length > 5 ? ` and ${paths.length - 5} more` : ''
  const error = new SerdeError(
    `it does not match the schema at ${paths.slice(0, 5).join(', ')}${more}. The details are in cause.issues.`,
  )
  // Validators quote the value in their issues. Loggers print no property that is not enumerable.
  throw Object.defineProperty(error, 'issues', { value: result.issues })
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): string {
  const steps = Array.from(path, (step) => {
    const key = typeof step === 'object' ? step.key : step
    if (typeof key === 'number') return `[${key}]`
    // The keys of a map are data. Only what looks like a field's name is shown.
    return typeof key === 'string' && /^[A-Za-z_][A-Za-z_-]{0,39}\d{0,2}$/.test(key) ? `.${key}` : '.*'
  })
  return `$${steps.slice(0, 10).join('')}`
}
