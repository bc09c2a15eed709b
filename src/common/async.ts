export type MaybePromise<T> = T | PromiseLike<T>

export function isPromise<T>(value: MaybePromise<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | null | undefined)?.then === 'function'
}

export function noop(): void {}

/** Resolves after `ms`, or as soon as `signal` aborts. It never rejects, so check the signal afterwards. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve()
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, ms)
    signal?.addEventListener('abort', wake)
  })
}

/** Settles as `promise` does, or rejects with the signal's reason if that comes first. */
export function abortable<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return promise
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason)
    if (signal.aborted) abort()
    else signal.addEventListener('abort', abort, { once: true })
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}

/** Whether `promise` settled within `ms`. Leaves no timer behind. */
export function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.max(0, ms), false)
    const settle = () => {
      clearTimeout(timer)
      resolve(true)
    }
    promise.then(settle, settle)
  })
}

export interface Backoff {
  initialDelayMs: number
  maxDelayMs: number
}

/** The wait after `failures` failures in a row: doubling, and up to a fifth shorter so that clients spread out. */
export function backoffMs(failures: number, backoff: Backoff = { initialDelayMs: 50, maxDelayMs: 1000 }): number {
  const doubled = backoff.initialDelayMs * 2 ** Math.min(failures - 1, 40)
  return Math.min(doubled, backoff.maxDelayMs) * (1 - Math.random() / 5)
}

/** A condition variable: `wait` resolves at the next `notify`, so callers check their condition in a loop. */
export class Notifier {
  readonly #waiters = new Set<() => void>()

  wait(timeoutMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer)
        this.#waiters.delete(wake)
        resolve()
      }
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs)
      this.#waiters.add(wake)
    })
  }

  notify(): void {
    for (const wake of this.#waiters) wake()
  }
}
