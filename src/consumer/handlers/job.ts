import { backoffMs, isPromise, type MaybePromise } from '../../common/async.ts'
import { errorType, type TracedKafkaError } from '../../common/errors.ts'
import { type Traced, UNTRACED } from '../../tracing/span.ts'
import type { Attempt, Delivery } from '../delivery/delivery.ts'
import { isOutage, outageDelayMs, recordFailure, reportStall } from '../delivery/failures.ts'
import type { Feed } from '../delivery/feed.ts'
import { rewind } from '../delivery/transaction.ts'
import { deservesRetry, passOver, report } from './failure.ts'
import type { Policy } from './options.ts'

/** After an attempt: the job is complete, is left for the partition's next owner, or runs again in so many ms. */
export type Step = 'done' | 'abandoned' | number

/** Work on one or more records, through its attempts and what the failure policy makes of them. */
export abstract class Job<K = unknown, V = unknown> implements Attempt {
  /** The first record that is not complete. */
  abstract readonly head: Delivery
  /** At the head, since it became that. */
  attempts = 0
  /** When work on the head began, and when the current attempt did, from `performance.now()`. */
  firstStartedAt = 0
  startedAt = 0
  inHandler = false
  aborted = false
  /** Set once the current attempt has run past `stallTimeoutMs`. */
  stall: TracedKafkaError | undefined
  protected readonly feed: Feed<K, V>
  protected readonly policy: Policy
  protected span: Traced = UNTRACED
  /** An attempt is one handler call, and goes into the metrics as that. */
  protected readonly measured: boolean = true
  #outages = 0
  #controller: AbortController | undefined
  #abortReason: unknown

  constructor(feed: Feed<K, V>, policy: Policy) {
    this.feed = feed
    this.policy = policy
  }

  /** Made on demand: most handlers never read it, and a controller costs more than the rest of a delivery. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      if (!this.inHandler && !this.#abortReason) return this.head.ownership.signal
      this.#controller = new AbortController()
      if (this.#abortReason) this.#controller.abort(this.#abortReason)
    }
    return this.#controller.signal
  }

  /** Not while it waits for Kafka, which has its own timeouts and whose outage no restart would cure. */
  get inUserCode(): boolean {
    return this.inHandler
  }

  get traceId(): string | undefined {
    return this.span.traceId
  }

  /** Starts a span and calls the application. */
  protected abstract call(): MaybePromise<unknown>
  /** The call returned: completes what it covered. */
  protected abstract succeeded(): Step
  /** The head was skipped or dead-lettered. */
  protected abstract passedOver(): Step

  /** Never throws or rejects. It is synchronous when the handler is. */
  run(now: number): MaybePromise<Step> {
    if (this.attempts++ === 0 && this.#outages === 0) this.firstStartedAt = now
    this.startedAt = now
    this.inHandler = true
    this.aborted = false
    this.stall = this.#controller = this.#abortReason = undefined
    let result: MaybePromise<unknown>
    try {
      result = this.call()
    } catch (error) {
      return this.#threw(error)
    }
    if (!isPromise(result)) return this.#returned()
    return result.then(
      () => this.#returned(),
      (error) => this.#threw(error),
    )
  }

  abort(reason: unknown): void {
    this.#abortReason ??= reason
    this.#controller?.abort(reason)
  }

  stalls(): void {
    this.stall = reportStall(this.feed.services.env, this.head.where, this.traceId)
    this.abort(this.stall)
  }

  /** Ends the span of an attempt that nobody waits for any more, or it would never be exported. */
  giveUp(reason: unknown): void {
    this.abort(reason)
    this.span.fail(reason)
  }

  /** Lets a job put the blame on another record than its head, and gives the error to judge. */
  protected blame(error: unknown): unknown {
    return error
  }

  /** Lets a job look for the culprit before its head is passed over. */
  protected isolates(): boolean {
    return false
  }

  /** For when the head has moved. */
  protected restartAttempts(): void {
    this.attempts = this.#outages = 0
  }

  /** For when it has moved within the current attempt, which is then its first. */
  protected countAsFirstAttempt(): void {
    this.restartAttempts()
    this.attempts = 1
    this.firstStartedAt = this.startedAt
  }

  #returned(): MaybePromise<Step> {
    // A handler may return because its signal aborted, with the work undone.
    if (this.stall) return this.#threw(this.stall)
    this.#endAttempt(undefined)
    this.span.end()
    if (this.aborted) rewind(this.head.ownership, this.feed.services.runloop)
    return this.head.ownership.aborted ? 'abandoned' : this.succeeded()
  }

  #threw(thrown: unknown): MaybePromise<Step> {
    const blamed = this.blame(thrown)
    // A registry that is slow to fail is still no fault of the record.
    const error = isOutage(blamed) ? blamed : (this.stall ?? blamed)
    const { head, span, policy, feed, traceId } = this
    this.#endAttempt(errorType(error))
    span.fail(error)
    if (head.ownership.aborted) return 'abandoned'
    if (isOutage(error)) {
      this.attempts--
      return outageDelayMs(feed.services.env, ++this.#outages, error, head.where, traceId)
    }
    const failure = { delivery: head, error, attempts: this.attempts, span }
    if (deservesRetry(failure, policy)) {
      if (feed.partition.draining) return 'abandoned'
      report('retry', failure, 'will be tried again')
      return backoffMs(this.attempts, policy)
    }
    if (policy.onFailure === 'stop') {
      feed.partition.subscriber.fail(recordFailure(error, head.where, this.attempts), { traceId })
      return 'abandoned'
    }
    if (this.isolates()) return 0
    const passed = passOver(failure, policy.onFailure)
    return isPromise(passed) ? passed.then((done) => (done ? this.passedOver() : 'abandoned')) : this.passedOver()
  }

  #endAttempt(failure: string | undefined): void {
    this.inHandler = false
    const { meter, services } = this.feed
    if (this.measured && services.metrics.enabled)
      meter.processed(performance.now() - this.startedAt, failure, this.span.sampled)
  }
}
