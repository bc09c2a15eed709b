import { noop, settlesWithin } from '../../common/async.ts'
import { TracedKafkaError } from '../../common/errors.ts'
import type { Committer } from './committer.ts'
import type { OwnedPartition } from './owned-partition.ts'

/** Past its deadline, a drain still takes this long to commit what did finish. */
export const LAST_COMMIT_MS = 1000

export interface Deadline {
  /** From `performance.now()`. */
  readonly at: number
  /** The option that set it. */
  readonly option: 'shutdownTimeoutMs' | 'rebalanceTimeoutMs'
}

/**
 * Hands some partitions back in good order: no more records go out, started ones finish and are committed, and only
 * then does the ownership end. A stop and a rebalance are this same drain with different deadlines.
 */
export class Release {
  /** Never rejects. Gives the reason why some records will be read again, if there is one. */
  readonly done: Promise<TracedKafkaError | undefined>
  readonly #partitions: OwnedPartition[]
  readonly #committer: Committer
  readonly #expiry = Promise.withResolvers<'expired'>()
  #deadline: Deadline
  #timer: NodeJS.Timeout | undefined
  #over = false

  constructor(partitions: OwnedPartition[], committer: Committer, deadline: Deadline, onRevoked: () => Promise<void>) {
    this.#partitions = partitions
    this.#committer = committer
    this.#deadline = deadline
    this.#arm()
    this.done = this.#run(onRevoked)
  }

  shorten(deadline: Deadline): void {
    if (this.#over || deadline.at >= this.#deadline.at) return
    this.#deadline = deadline
    this.#arm()
  }

  #arm(): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(this.#expiry.resolve, Math.max(0, this.#deadline.at - performance.now()), 'expired')
  }

  async #run(onRevoked: () => Promise<void>): Promise<TracedKafkaError | undefined> {
    for (const partition of this.#partitions) partition.drain()
    const outcome = await Promise.race([this.#drain(onRevoked), this.#expiry.promise])
    this.#over = true
    clearTimeout(this.#timer)
    if (outcome !== 'expired') return outcome
    const error = this.#timedOut()
    // From here on a handler that settles completes nothing, but what was complete before can still be stored.
    for (const { ownership } of this.#partitions) ownership.abort(error)
    await settlesWithin(this.#commit(), LAST_COMMIT_MS)
    return error
  }

  async #drain(onRevoked: () => Promise<void>): Promise<TracedKafkaError | undefined> {
    // The callback comes between the two waits: handlers are done by then, and a stream's reader can flush in it.
    await this.#until((partition) => partition.settled || !(partition.preparing || partition.reader?.busy))
    const early = await this.#commit()
    if (!this.#over) await onRevoked()
    await this.#until((partition) => partition.settled)
    // The broker has had a whole "commitTimeoutMs" already.
    if (early?.retriable || this.#over) return early
    return (await this.#commit()) ?? early
  }

  async #until(condition: (partition: OwnedPartition) => boolean): Promise<void> {
    for (const partition of this.#partitions) while (!condition(partition)) await partition.changed.wait()
  }

  #commit(): Promise<TracedKafkaError | undefined> {
    const committed = this.#committer.commit(this.#partitions.map(({ ownership }) => ownership))
    return committed.then(noop as () => undefined, (error: TracedKafkaError) => error)
  }

  #timedOut(): TracedKafkaError {
    const stuck = this.#partitions.flatMap(({ topic, partition, name, reader, ended }) => {
      const offset = ended ? undefined : reader?.awaited
      return offset === undefined ? [] : [{ topic, partition, offset, text: `${name} at offset ${offset}` }]
    })
    const listed =
      stuck
        .slice(0, 10)
        .map(({ text }) => text)
        .join(', ') + (stuck.length > 10 ? ` and ${stuck.length - 10} more` : '')
    const waitedFor =
      stuck.length > 0
        ? `${listed}. These records will be read again. Make handlers heed record.signal, and in a stream commit() or skip() each record`
        : 'the last commit, a transaction or a callback. Check the broker, "onAssigned" and "onRevoked"'
    const { option } = this.#deadline
    const { text: _, ...first } = stuck[0] ?? {}
    return new TracedKafkaError(
      'SHUTDOWN_TIMEOUT',
      `"${option}" ran out while waiting for ${waitedFor}, or raise "${option}".`,
      first,
    )
  }
}
