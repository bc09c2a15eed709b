import { backoffMs } from '../../../common/async.ts'
import type { BufferBudget } from '../buffer-budget.ts'
import type { Settings } from '../env.ts'
import type { PartitionQueue } from '../queue.ts'

interface Limits {
  readonly settings: Settings
  readonly budget: BufferBudget
}

/** A queue is topped up while it holds fewer chunks than this. */
const CHUNKS_AHEAD = 4

/** What the fetcher remembers about one partition. Times are from `performance.now()`. */
export class FetchState {
  /** The readable end of the log. */
  end: number | undefined
  endSeenAt = -Infinity
  /** Of the topic that the position belongs to. */
  topicId: string | undefined
  /** Its reader found the queue empty. */
  starving = false
  /** It was left out of the last fetch for lack of room. */
  full = false
  /** Its queue was dropped to make room for others, so it is not fetched ahead of need. */
  evicted = false
  /** When records last came. Whoever has waited longest is asked for first. */
  filledAt = -Infinity
  /** When it last did anything that may soon make it want a fetch. */
  activeAt = performance.now()
  notBefore = 0
  failures = 0
  /** Fetches in a row that came back early, with nothing, because of it. */
  rests = 0
  largestBatchBytes = 0
  /** Responses in a row that were empty, although its log has more. */
  emptyAnswers = 0

  /** Returns whether that is news. */
  starve(): boolean {
    if (this.starving) return false
    this.starving = true
    this.evicted = false
    return true
  }

  seeEnd(end: number): void {
    this.end = end
    this.endSeenAt = performance.now()
  }

  backOff(): void {
    this.activeAt = performance.now()
    this.notBefore = this.activeAt + backoffMs(++this.failures)
  }

  /**
   * Half of the partition's share, so that a top-up fits beside what is left. A broker sends a batch above the limit
   * only as the first of a response, so the limit follows the partition's batches.
   */
  bytesToAsk({ settings, budget }: Limits): number {
    return Math.min(settings.maxPartitionFetchBytes, Math.max(budget.share >> 1, this.largestBatchBytes, 1))
  }

  hasRoom(queue: PartitionQueue, limits: Limits): boolean {
    return queue.records <= limits.settings.maxChunkRecords * CHUNKS_AHEAD && queue.bytes <= this.bytesToAsk(limits)
  }
}
