import { constants } from 'node:os'
import type { Rule } from '../common/options.ts'

export type StopSignal = `SIG${string}`

export const isStopSignal: Rule = {
  accepts: `a signal that a process can catch, such as 'SIGTERM'`,
  test: (name) =>
    typeof name === 'string' && Object.hasOwn(constants.signals, name) && name !== 'SIGKILL' && name !== 'SIGSTOP',
}

/**
 * Calls `close` at any of the triggers, until the returned function is called. The listeners stay through the drain:
 * npm passes on a Ctrl-C that the process also gets itself, and the second must not kill it.
 */
export function onStopTrigger(
  stopOn: readonly StopSignal[],
  signal: AbortSignal | undefined,
  close: () => void,
): () => void {
  for (const name of stopOn) process.on(name, close)
  signal?.addEventListener('abort', close)
  return () => {
    for (const name of stopOn) process.off(name, close)
    signal?.removeEventListener('abort', close)
  }
}
