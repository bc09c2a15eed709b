import { hasCode, isRetriable } from '../../common/errors.ts'

/** The index of the record whose own output failed the transaction with `error`, if one did. */
export async function culpritOf(
  error: unknown,
  done: readonly { readonly outputs: readonly unknown[] }[],
  sends: Promise<unknown>[],
): Promise<number | undefined> {
  if (isRetriable(error) || hasCode(error, 'FENCED')) return undefined
  // The race reads each send's state without waiting for it.
  const outcomes = await Promise.allSettled(sends.map((send) => Promise.race([send, undefined])))
  const failed = outcomes.findIndex((outcome) => outcome.status === 'rejected' && outcome.reason === error)
  return done.flatMap(({ outputs }, index) => outputs.map(() => index))[failed]
}
