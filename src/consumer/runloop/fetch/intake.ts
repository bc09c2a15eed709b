import { nameOf } from '../../../common/topic-partition.ts'
import { brokerError, Code, isRetriableCode } from '../../../kafka/error-codes.ts'
import { readFetched } from '../../../kafka/records/fetched.ts'
import type { Committer } from '../committer.ts'
import type { Env } from '../env.ts'
import type { Positions } from '../positions.ts'
import { damagedBatch } from './damage.ts'
import type { Ask } from './plan.ts'
import type { PartitionAnswer } from './request.ts'

export interface Intake {
  /** Per topic, what was queued. */
  readonly totals: Map<string, { topic: string; records: number; bytes: number }>
  readonly staleTopics: Set<string>
}

/** Puts a fetch response into the queues. Each partition's answer is judged alone. */
export function takeIn(
  answers: [Ask, PartitionAnswer][],
  env: Env,
  positions: Positions,
  committer: Committer,
): Intake {
  const intake: Intake = { totals: new Map(), staleTopics: new Set() }
  const filled = answers.filter(([, answer]) => answer.records.length > 0)
  for (const [ask, answer] of answers) {
    const { ownership, from } = ask
    const { partition } = ownership
    // A seek, a revoke or an eviction since the request makes the answer stale.
    if (ownership.ended || partition.draining || ownership.next !== from) continue
    if (answer.errorCode !== Code.NONE) {
      refuse(ask, answer.errorCode, env, positions, intake)
      continue
    }
    partition.fetch.failures = 0
    if (answer.divergingEpoch && answer.divergingEpoch.endOffset >= 0) {
      positions.truncated(ownership, answer.divergingEpoch.endOffset)
      continue
    }
    partition.fetch.seeEnd(env.settings.isolation === 'read_committed' ? answer.lastStableOffset : answer.highWatermark)
    if (answer.records.length === 0) continue
    // A slice would keep the whole response alive for as long as its slowest partition.
    const records = filled.length > 1 ? Buffer.from(answer.records) : answer.records
    enqueue(ask, { ...answer, records }, answer === filled[0]?.[1], env, intake)
    if (ownership.progress.idle) committer.note(ownership)
  }
  return intake
}

function enqueue(
  { ownership, from }: Ask,
  answer: PartitionAnswer,
  isFirst: boolean,
  env: Env,
  { totals }: Intake,
): void {
  const { partition, queue } = ownership
  const { fetch, topic } = partition
  const { batches, last, damage } = readFetched(answer.records, from.offset, answer.abortedTransactions)
  if (last) {
    const before = queue.records
    queue.push(batches, from.offset, Date.now())
    ownership.next = { offset: last.nextOffset, leaderEpoch: last.leaderEpoch }
    ownership.droppedTimestamp = undefined
    fetch.filledAt = fetch.activeAt = performance.now()
    fetch.largestBatchBytes = batches.reduce((largest, batch) => Math.max(largest, batch.bytes.length), 0)
    if (batches.length > 0) fetch.starving = false
    const total = totals.get(topic) ?? { topic, records: 0, bytes: 0 }
    total.records += queue.records - before
    total.bytes += answer.records.length
    totals.set(topic, total)
  }
  // A broker sends a response's first batch whole, whatever the limits. Waiting for the rest would never end.
  const cause = damage ?? (isFirst && !last ? new RangeError('it is cut short') : undefined)
  if (cause) ownership.failure = damagedBatch(partition, last?.nextOffset ?? from.offset, cause, env.settings)
}

function refuse({ ownership, from }: Ask, code: number, env: Env, positions: Positions, intake: Intake): void {
  const { partition } = ownership
  const { topic } = partition
  const details = { topic, partition: partition.partition, offset: from.offset }
  const error = brokerError(code, `fetch ${nameOf(partition)} at offset ${from.offset}`, details)
  env.emit({ type: 'fetchError', error })
  partition.fetch.backOff()
  if (code === Code.OFFSET_OUT_OF_RANGE) positions.outOfRange(ownership)
  else if (code === Code.CORRUPT_MESSAGE) ownership.failure = damagedBatch(partition, from.offset, error, env.settings)
  // Java's consumer also retries an unknown server error here.
  else if (isRetriableCode(code) || code === Code.UNKNOWN_SERVER_ERROR) intake.staleTopics.add(topic)
  else ownership.failure = error
  if (intake.staleTopics.has(topic) && partition.fetch.failures > 5) env.connectivity.failed('fetch', error)
}
