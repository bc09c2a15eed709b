import type { MaybePromise } from '../../common/async.ts'
import { hasCode } from '../../common/errors.ts'
import type { Traced } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import { loggable } from '../delivery/failures.ts'
import type { Policy } from './options.ts'

/** A failed attempt at a record. */
interface Failure {
  readonly delivery: Delivery
  readonly error: unknown
  readonly attempts: number
  readonly span: Traced
}

export function deservesRetry({ delivery, error, attempts }: Failure, { maxAttempts, retryIf }: Policy): boolean {
  if (attempts >= maxAttempts || hasCode(error, 'DESERIALIZATION_FAILED')) return false
  // Its output is written, and another attempt would write it again.
  if (delivery.transacted) return false
  try {
    return retryIf ? Boolean(retryIf(error)) : true
  } catch (failure) {
    const fields = { ...loggable(failure), ...delivery.where }
    delivery.source.services.env.logger.warn(fields, '"retry.retryIf" threw, so the record is tried again')
    return true
  }
}

/** Logs what becomes of the record, and tells the listeners. */
export function report(type: 'retry' | 'skip' | 'deadLetter', failure: Failure, outcome: string): void {
  const { delivery, error, attempts, span } = failure
  const { logger, emit } = delivery.source.services.env
  const fields = { ...loggable(error), ...delivery.where, traceId: span.traceId, attempts }
  logger[type === 'retry' ? 'warn' : 'error'](fields, `A record failed, and ${outcome}`)
  emit({ type, ...delivery.where, attempts, error })
}

/** Skips or dead-letters the record. Gives false if it has to stay uncommitted. */
export function passOver(failure: Failure, onFailure: Exclude<Policy['onFailure'], 'stop'>): MaybePromise<boolean> {
  if (onFailure === 'skip') {
    report('skip', failure, 'was skipped')
    return true
  }
  const { ownership, source } = failure.delivery
  return source.services.deadLetters.write(onFailure.deadLetter, failure).then(
    () => {
      report('deadLetter', failure, `was written to ${onFailure.deadLetter}`)
      return true
    },
    (error) => {
      if (!ownership.aborted) source.partition.subscriber.fail(error, { traceId: failure.span.traceId })
      return false
    },
  )
}
