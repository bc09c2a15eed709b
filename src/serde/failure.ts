import { errorType, isRetriable, TracedKafkaError } from '../common/errors.ts'
import { quote } from '../common/text.ts'
import type { SerdeContext } from './types.ts'

/** Thrown by our own serdes. Its message holds nothing of the record, so it may be repeated in logs and spans. */
export class SerdeError extends Error {
  override name = 'SerdeError'
}

/** A null that `serde.nullable()` would accept. */
export class UnexpectedNull extends SerdeError {
  constructor(what: string) {
    super(`it is ${what}. Wrap the serde in serde.nullable() to accept that.`)
  }
}

export function wrongType(expected: string, value: unknown, advice = ''): SerdeError {
  return new SerdeError(`expected ${expected}, but got a value of type ${typeof value}.${advice && ` ${advice}`}`)
}

function failure(reading: boolean, cause: unknown, { topic, isKey }: SerdeContext): TracedKafkaError {
  // An outage says nothing about the record, and must not make it look poisoned.
  if (isRetriable(cause)) return cause as TracedKafkaError
  // Parsers and validators quote their input, so a foreign message stays in the cause.
  const reason = cause instanceof SerdeError ? cause.message : `the serde threw ${kindOf(cause)}; see the cause.`
  return new TracedKafkaError(
    reading ? 'DESERIALIZATION_FAILED' : 'SERIALIZATION_FAILED',
    `Cannot ${reading ? 'deserialize' : 'serialize'} the ${isKey ? 'key' : 'value'} of a record in ${quote(topic)}: ${reason}`,
    { cause, topic },
  )
}

const kindOf = (cause: unknown) => (cause instanceof Error ? errorType(cause) : `a value of type ${typeof cause}`)

export const readFailure = (cause: unknown, context: SerdeContext) => failure(true, cause, context)
export const writeFailure = (cause: unknown, context: SerdeContext) => failure(false, cause, context)
