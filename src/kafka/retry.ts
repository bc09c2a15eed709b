import { abortable, type Backoff, backoffMs, sleep } from '../common/async.ts'
import { isRetriable } from '../common/errors.ts'

export interface RetryLimits {
  signal: AbortSignal
  /** No try starts after this long; the last error is thrown instead. Default: no limit. */
  timeoutMs?: number
  backoff?: Backoff
  onRetry?(error: unknown): void
}

/** Repeats `attempt`, with backoff, for as long as it fails with a retriable error. */
export async function retrying<T>(
  attempt: () => Promise<T>,
  { signal, timeoutMs = Infinity, backoff, onRetry }: RetryLimits,
): Promise<T> {
  const deadline = performance.now() + timeoutMs
  for (let failures = 1; ; failures++) {
    signal.throwIfAborted()
    try {
      return await abortable(attempt(), signal)
    } catch (error) {
      if (!isRetriable(error) || performance.now() >= deadline) throw error
      onRetry?.(error)
      await sleep(backoffMs(failures, backoff), signal)
    }
  }
}
