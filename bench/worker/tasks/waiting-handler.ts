import { setTimeout as sleep } from 'node:timers/promises'

/** A handler that only waits. `rate` resolves after `records` calls, timed from the start of the first. */
export function waitingHandler(records: number, waitMs = 0) {
  const { promise, resolve } = Promise.withResolvers<number>()
  let startMs: number | undefined
  let handled = 0
  return {
    rate: promise,
    handled: () => handled,
    async handle() {
      startMs ??= performance.now()
      await sleep(waitMs)
      if (++handled === records) resolve((records * 1000) / (performance.now() - startMs))
    },
  }
}
