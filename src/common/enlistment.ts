import type { PartitionOffset } from './topic-partition.ts'

/** The key of the method by which a consumed record takes part in a producer's transaction. */
export const enlist: unique symbol = Symbol('enlist')

export interface Enlistable {
  /** Throws `PARTITION_NOT_OWNED` if the record's partition has been given up, and `INVALID_USE` without a group. */
  [enlist](): Enlistment
}

export interface GroupMember {
  readonly groupId: string
  readonly generation: number
  readonly memberId: string
  readonly instanceId: string | null
}

/** A consumed record inside a transaction. The producer calls `settle` exactly once. */
export interface Enlistment extends PartitionOffset {
  /** The offset to commit: the one after the record. */
  readonly offset: number
  readonly leaderEpoch: number
  readonly groupId: string
  /**
   * What to send the offset with. Ask right before each try: it waits while the group is between generations, and
   * rejects with `PARTITION_NOT_OWNED` once the partition has been given up.
   */
  member(): Promise<GroupMember>
  /** Unless it is `committed`, the consumer goes back to the offset that the group has stored. */
  settle(outcome: 'committed' | 'aborted' | 'unknown'): void
}
