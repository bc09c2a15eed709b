import { setMaxListeners } from 'node:events'
import type { TracedKafkaError } from '../../common/errors.ts'
import { type Position, Progress } from './progress.ts'
import type { PartitionQueue } from './queue.ts'

interface Committable {
  readonly commits: boolean
  readonly transactional: boolean
  readonly draining: boolean
  committed: number | undefined
}

/**
 * One unbroken run through a partition. It ends when the partition is revoked or lost, and at a seek. Fetch results,
 * records and commits all point at their ownership, which is how stale ones are told from current ones.
 */
export class OwnershipOf<Partition extends Committable> {
  readonly partition: Partition
  readonly queue: PartitionQueue
  readonly progress = new Progress()
  /** Where reading began. Unset until that has been looked up. */
  start: Position | undefined
  /** Where the next fetch reads. */
  next: Position | undefined
  /** The last offset that this ownership committed. */
  committed: number | undefined
  /** A commit went unanswered, and may have reached the broker after a later one. The drain commits once more. */
  doubted = false
  /** Goes with the next commit. */
  commitMetadata: string | null = null
  /** The start came from `offsetReset`. It is committed, or the next owner would reset to somewhere else. */
  commitsStart = false
  /** A batching sink decides when the complete prefix is committed. */
  commitHeld = false
  openTransactions = 0
  /** `next` is out of range, and its replacement is being looked up. */
  resetting = false
  /** Nothing can be read past what is queued. The reader gets this once it has had the records before. */
  failure: TracedKafkaError | undefined
  /** The timestamp at `position`, kept when the queue is dropped. */
  droppedTimestamp: number | undefined
  /** Why records in the application's hands can no longer be completed: the end, or a drain's deadline. */
  aborted: TracedKafkaError | undefined
  ended: TracedKafkaError | undefined
  readonly #abort = new AbortController()

  constructor(partition: Partition, queue: PartitionQueue) {
    this.partition = partition
    this.queue = queue
    setMaxListeners(0, this.#abort.signal)
  }

  get signal(): AbortSignal {
    return this.#abort.signal
  }

  /** The first offset that is not complete. With nothing in hand, it moves over markers and compacted gaps. */
  get position(): Position | undefined {
    return this.progress.idle ? this.#unread : (this.progress.position ?? this.start)
  }

  /** The position, if committing it would tell the group something new. */
  get uncommitted(): Position | undefined {
    const { position, start, partition } = this
    if (this.ended || !partition.commits || partition.transactional || !position || !start) return undefined
    const floor = this.#trusted ?? (this.commitsStart ? -1 : start.offset)
    return position.offset > floor ? position : undefined
  }

  get oldestTimestamp(): number | undefined {
    return this.progress.oldestTimestamp ?? this.queue.headTimestamp ?? this.droppedTimestamp
  }

  begin(start: Position): void {
    this.start = start
    this.next = start
  }

  hasStored(offset: number): boolean {
    return (this.#trusted ?? -1) >= offset
  }

  /** The offset is safe: in the group, or in the application's own store. */
  stored(offset: number): void {
    this.committed = Math.max(offset, this.committed ?? offset)
    this.partition.committed = this.committed
  }

  /** Frees the queue. What was in it is fetched again if it is still wanted. */
  dropQueue(): void {
    if (this.queue.isEmpty) return
    this.droppedTimestamp = this.queue.headTimestamp
    this.next = this.#unread
    this.failure = undefined
    this.queue.clear()
  }

  abort(reason: TracedKafkaError): void {
    this.aborted ??= reason
    this.#abort.abort(reason)
  }

  end(reason: TracedKafkaError): void {
    this.ended ??= reason
    this.dropQueue()
    this.abort(reason)
  }

  get #trusted(): number | undefined {
    return this.doubted && this.partition.draining ? undefined : this.committed
  }

  get #unread(): Position | undefined {
    const { headOffset, headEpoch = -1 } = this.queue
    return headOffset === undefined ? this.next : { offset: headOffset, leaderEpoch: headEpoch }
  }
}
