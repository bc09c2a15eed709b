import { setMaxListeners } from 'node:events'
import { hasCode, TracedKafkaError } from '../common/errors.ts'
import { loggable } from './delivery/failures.ts'
import type { OwnedPartition, Subscriber } from './runloop/owned-partition.ts'
import { nextTurn } from './runloop/timing.ts'
import type { Services } from './services.ts'

/** A handler or a stream. */
export interface Reading {
  readonly closesOnStop: boolean
  attach(partitions: OwnedPartition[]): void
  /** The subscription has stopped. */
  wake?(): void
}

/** One subscription's way from open, through stopped and closing, to closed. */
export class Lifecycle implements Subscriber {
  readonly services: Services
  /** Never rejects. Gives the reason why the drain fell short, if it did. */
  readonly closed: Promise<TracedKafkaError | undefined>
  closing = false
  failure: { error: unknown } | undefined
  /** The application has been given the drain's error. */
  drainReported = false
  readonly #stop = new AbortController()
  readonly #beginClose = Promise.withResolvers<void>()
  readonly #onChange: () => void
  #reading: Reading | undefined
  #stoppedAt: number | undefined
  #timer: NodeJS.Timeout | undefined
  /** A failure after the stop. A stream may have ended by then, and only the close is left to report it. */
  #lateFailure: TracedKafkaError | undefined

  constructor(services: Services, onChange: () => void) {
    this.services = services
    this.#onChange = onChange
    this.closed = this.#beginClose.promise.then(() => this.#close())
    setMaxListeners(0, this.#stop.signal)
  }

  get stopped(): boolean {
    return this.#stoppedAt !== undefined
  }

  /** Aborts at the stop. */
  get signal(): AbortSignal {
    return this.#stop.signal
  }

  get partitions(): OwnedPartition[] {
    return this.services.runloop.holdings.all.filter(({ subscriber }) => subscriber === this)
  }

  /** For a stream: whether it has ended. Throws the failure that ended it, if one did. */
  isOver(): boolean {
    if (!this.failure) return this.stopped
    this.drainReported = true
    throw this.failure.error
  }

  read(reading: Reading): void {
    if (this.stopped) {
      if (reading.closesOnStop) this.close()
      return
    }
    if (this.#reading) {
      throw new TracedKafkaError(
        'INVALID_USE',
        'This subscription is being read already, and has only one reader. Close it, and subscribe again.',
      )
    }
    this.#reading = reading
    this.assigned(this.partitions)
  }

  assigned(partitions: OwnedPartition[]): void {
    if (this.stopped) for (const partition of partitions) partition.drain()
    else if (partitions.length > 0) this.#reading?.attach(partitions)
  }

  stop(): void {
    if (this.stopped) return
    this.#stoppedAt = performance.now()
    this.#stop.abort()
    for (const partition of this.partitions) partition.drain()
    this.#reading?.wake?.()
    if (this.#reading?.closesOnStop) this.close()
    else if (!this.closing)
      this.#timer = setTimeout(() => this.#settled || this.close(), this.services.env.settings.shutdownTimeoutMs)
    this.#onChange()
  }

  close(): void {
    this.closing = true
    clearTimeout(this.#timer)
    this.stop()
    this.#beginClose.resolve()
  }

  /** Its stream was left. After a stop, the application decides when to close. */
  left(): void {
    if (!this.stopped) this.close()
  }

  fail(error: unknown, fields?: Record<string, unknown>): void {
    if (this.failure) return
    this.failure = { error }
    if (this.stopped && !this.#reading?.closesOnStop && error instanceof TracedKafkaError) this.#lateFailure = error
    this.services.env.logger.error({ ...loggable(error), ...fields }, 'A subscription failed, and is being closed')
    this.close()
    this.#onChange()
  }

  get #settled(): boolean {
    return this.partitions.every(({ settled }) => settled)
  }

  async #close(): Promise<TracedKafkaError | undefined> {
    const { runloop, env } = this.services
    const startedAt = this.#stoppedAt ?? performance.now()
    // A loop that was left can still commit what it has, right after it.
    await nextTurn()
    // A stop that has long finished leaves the close its own time, for the callback and the last commit.
    const at = (this.#settled ? performance.now() : startedAt) + env.settings.shutdownTimeoutMs
    const outcome = await runloop.holdings.release(this.partitions, { at, option: 'shutdownTimeoutMs' })
    // Losing a partition is logged as that, and is no fault of the stop.
    const error = hasCode(outcome, 'PARTITION_NOT_OWNED') ? undefined : (outcome as TracedKafkaError | undefined)
    if (error) env.logger.error(loggable(error), 'A subscription stopped before all its work was committed')
    await runloop.remove(this)
    env.emit({ type: 'stop', durationMs: performance.now() - startedAt, error })
    return error ?? this.#lateFailure
  }
}

/**
 * Rejects if a drain fell short. `await using` passes `repeatError: false`: throwing again what a handler call has
 * just thrown would bury it in a `SuppressedError`.
 */
export async function closeAll(lifecycles: readonly Lifecycle[], repeatError: boolean): Promise<void> {
  for (const lifecycle of lifecycles) lifecycle.close()
  const errors = await Promise.all(lifecycles.map(({ closed }) => closed))
  const error = errors.find((found, index) => found && (repeatError || !lifecycles[index]?.drainReported))
  for (const lifecycle of lifecycles) lifecycle.drainReported ||= repeatError
  if (error) throw error
}
