import { sleep } from '../../common/async.ts'

/** Runs `task`, which must not reject, with `pauseMs` before each run. The returned function stops it. */
export function repeat(pauseMs: number, task: () => unknown): () => void {
  const stop = new AbortController()
  void (async () => {
    for (await sleep(pauseMs, stop.signal); !stop.signal.aborted; await sleep(pauseMs, stop.signal)) await task()
  })()
  return () => stop.abort()
}

/** Lets the rest of this turn of the event loop run, so that calls made together are seen together. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}
