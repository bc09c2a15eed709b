import type { PartitionOffset } from '../../common/topic-partition.ts'
import type { RawRecord } from '../../kafka/records/raw-record.ts'
import type { PartitionSpans } from '../../tracing/consumer-spans.ts'
import type { Traced } from '../../tracing/span.ts'
import type { OwnedPartition, Ownership } from '../runloop/owned-partition.ts'
import type { Services } from '../services.ts'

/** What a record needs of its feed. */
export interface Source {
  readonly partition: OwnedPartition
  readonly services: Services
  readonly spans: PartitionSpans
  readonly concurrent: boolean
}

/** The handler call that a record is in. */
export interface Attempt {
  readonly signal: AbortSignal
  readonly inHandler: boolean
  /** A transaction that held the record was aborted, and none has been committed since. */
  aborted: boolean
}

/** One record that has been taken from its queue, until it is complete. */
export class Delivery {
  readonly source: Source
  readonly raw: RawRecord
  readonly ownership: Ownership
  /** Its place in the ownership's progress. */
  readonly index: number
  readonly fetchedAt: number
  attempt: Attempt | undefined

  /** For the record that the source's partition has just given. */
  constructor(source: Source, raw: RawRecord) {
    this.source = source
    this.raw = raw
    this.ownership = source.partition.ownership
    this.index = this.ownership.progress.taken - 1
    this.fetchedAt = this.ownership.queue.fetchedAt
  }

  get where(): PartitionOffset {
    const { topic, partition } = this.source.partition
    return { topic, partition, offset: this.raw.offset }
  }

  /** A transaction has committed its offset. */
  get transacted(): boolean {
    return this.source.partition.transactional && (this.ownership.committed ?? -1) > this.raw.offset
  }

  /** Has the commit that covers this record link to `span`. */
  link({ sampled }: Traced): void {
    const { partition, services } = this.source
    if (sampled && partition.commits && !partition.transactional)
      services.eventSpans.handled(partition.name, this.raw.offset, sampled)
  }

  /** Marks it as handled, and with `andEarlier` all before it. After its ownership was aborted, that counts for nothing. */
  complete(andEarlier: boolean): void {
    const { ownership } = this
    if (ownership.aborted) return
    if (andEarlier) ownership.progress.completeThrough(this.index, this.raw)
    else ownership.progress.complete(this.index, this.raw)
    if (ownership.partition.draining) ownership.partition.changed.notify()
  }

  /** Completes it, and has the complete prefix committed soon. */
  finish(andEarlier: boolean): void {
    this.complete(andEarlier)
    this.source.services.runloop.committer.noteHandled(this.ownership)
  }
}
