import { messageOf } from './errors.ts'
import type { Logger } from './logger.ts'

export type Listener<Event> = (event: Event) => unknown

/** Calls each listener with each event. One that throws or rejects is reported once and harms nothing. */
export function createEmitter<Event>(
  listeners: (Listener<Event> | undefined)[],
  logger: Logger,
): (event: Event) => void {
  let warned = false
  const report = (error: unknown) => {
    if (!warned) logger.warn({ error: messageOf(error) }, 'An event listener failed; later failures are not logged')
    warned = true
  }
  return (event) => {
    for (const listener of listeners) {
      try {
        const result = listener?.(event)
        if (result instanceof Promise) result.catch(report)
      } catch (error) {
        report(error)
      }
    }
  }
}
