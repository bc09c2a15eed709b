import { abortable, type MaybePromise, noop } from '../../common/async.ts'
import { hasCode, messageOf, TracedKafkaError } from '../../common/errors.ts'
import type { Logger } from '../../common/logger.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import type { ProducerSpans } from '../../tracing/producer-spans.ts'
import { traceCall } from '../../tracing/span.ts'
import type { Ledger } from '../delivery/ledger.ts'
import type { Sender } from '../delivery/sender.ts'
import type { Intake } from '../intake.ts'
import type { Settings } from '../options.ts'
import { OffsetSender } from './offsets.ts'
import { withinMs } from './requests.ts'
import { Scope } from './scope.ts'
import type { Session } from './session.ts'

interface Parts {
  readonly cluster: Cluster
  readonly settings: Settings
  readonly ledger: Ledger
  readonly sender: Sender
  readonly intake: Intake
  readonly spans: ProducerSpans
  readonly logger: Logger
}

type Outcome = 'committed' | 'aborted' | 'unknown'

/** Runs transactions, one after another. */
export class Transactor {
  /** Resolves once every transaction asked for so far has ended. */
  idle: Promise<void> = Promise.resolve()
  readonly #session: Session
  readonly #parts: Parts
  readonly #offsets: OffsetSender
  #fenced: TracedKafkaError | undefined

  constructor(session: Session, parts: Parts) {
    this.#session = session
    this.#parts = parts
    this.#offsets = new OffsetSender(parts.cluster, session)
  }

  run<T>(fn: (scope: Scope) => MaybePromise<T>): Promise<T> {
    const result = this.idle.then(() =>
      traceCall(this.#parts.spans.transaction(this.#session.transactionalId), () => this.#transact(fn)),
    )
    this.idle = result.then(noop, noop)
    return result
  }

  async #transact<T>(fn: (scope: Scope) => MaybePromise<T>): Promise<T> {
    const { intake, ledger, settings } = this.#parts
    const session = this.#session
    if (this.#fenced) throw this.#fenced
    await session.prepare().catch((error) => {
      throw this.#noteFencing(error)
    })
    const scope = new Scope(intake)
    const startedAt = performance.now()
    let outcome: Outcome = 'aborted'
    let committing = false
    try {
      // We abort a little before the broker would, since not every broker lets us carry on after its own abort.
      const limitMs = settings.transactionTimeoutMs - Math.min(settings.transactionTimeoutMs / 10, 1000)
      const result = await withinMs(limitMs, this.#timedOut, (signal) => this.#fill(scope, fn, signal))
      committing = true
      await session.end(true)
      outcome = 'committed'
      await this.#tidy()
      return result
    } catch (error) {
      if (committing && session.inDoubt) {
        outcome = 'unknown'
        this.#noteFencing(error)
        throw inDoubt(error)
      }
      if (committing) this.#noteFencing(error)
      await this.#abort(scope)
      if (session.timedOut && hasCode(error, 'FENCED', 'TRANSACTION_ABORTED')) throw this.#timedOut()
      throw this.#fenced ?? asRetriable(error)
    } finally {
      for (const enlistment of scope.enlistments) enlistment.settle(outcome)
      ledger.emit({ type: 'transaction', outcome, durationMs: performance.now() - startedAt })
    }
  }

  /** Everything up to the commit. */
  async #fill<T>(scope: Scope, fn: (scope: Scope) => MaybePromise<T>, signal: AbortSignal): Promise<T> {
    const { ledger, sender } = this.#parts
    this.#session.begin(signal)
    let result: T
    try {
      result = await abortable(Promise.resolve(fn(scope)), signal)
    } finally {
      scope.ended = true
    }
    sender.wake()
    await abortable(Promise.race([ledger.flush(), scope.failed]), signal)
    if (scope.failure) throw scope.failure.error
    await this.#offsets.send(scope.enlistments, signal)
    return result
  }

  /** Never rejects: what it leaves undone, the next transaction does first, or the broker's timeout does. */
  async #abort(scope: Scope): Promise<void> {
    const { sender } = this.#parts
    sender.failAll(new TracedKafkaError('TRANSACTION_ABORTED', 'The record was dropped: its transaction was aborted.'))
    // A batch that arrived after the abort marker would open a transaction that nobody ends.
    await sender.quiet()
    this.#session.tainted ||= scope.hasFailedRecord
    if (this.#fenced) return
    await this.#session.end(false).then(() => this.#tidy(), this.#report)
  }

  /**
   * Bumps a tainted epoch right after the coordinator has accepted ours. Later there may be a successor, and a broker
   * aborts its open transaction before it looks at the epoch that we send.
   */
  #tidy(): Promise<void> {
    return this.#session.prepare().catch(this.#report)
  }

  readonly #report = (error: unknown): void => {
    this.#noteFencing(error)
    if (!this.#fenced) this.#parts.logger.warn({ error: messageOf(error) }, 'Could not clean up after a transaction')
  }

  /** Only for the coordinator's errors: the user's function may throw another client's `FENCED`. */
  #noteFencing(error: unknown): unknown {
    if (hasCode(error, 'FENCED')) this.#fenced ??= error
    return error
  }

  readonly #timedOut = (): TracedKafkaError => {
    const cause = this.#session.lastError
    const reason = cause
      ? `The last error: ${messageOf(cause)}`
      : 'Do less in it or raise the limit, and never await another transaction of this producer inside it.'
    const problem = `The transaction was aborted as it reached "transactionTimeoutMs" (${this.#parts.settings.transactionTimeoutMs}).`
    return new TracedKafkaError('TRANSACTION_ABORTED', `${problem} ${reason}`, { cause, retriable: true })
  }
}

function asRetriable(error: unknown): unknown {
  if (!hasCode(error, 'TRANSACTION_ABORTED') || error.retriable) return error
  return new TracedKafkaError(error.code, `${error.message} The transaction was aborted.`, { retriable: true })
}

/** Never retriable: running the transaction again could write its records twice. */
function inDoubt(cause: unknown): TracedKafkaError {
  const problem = `It is not known whether the transaction was committed. ${messageOf(cause)}`
  return new TracedKafkaError(hasCode(cause, 'FENCED') ? 'FENCED' : 'COMMIT_FAILED', problem, {
    cause,
    mayBeStored: true,
  })
}
