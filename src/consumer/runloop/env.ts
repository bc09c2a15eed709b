import type { Backoff, MaybePromise } from '../../common/async.ts'
import type { Logger } from '../../common/logger.ts'
import type { PartitionOffset, TopicPartition } from '../../common/topic-partition.ts'
import type { ConsumerEvent } from '../../diagnostics/consumer.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import type { Connectivity } from './connectivity.ts'
import type { AssignorName } from './group/assignors.ts'

/** The consumer's options with their defaults filled in. `ConsumerOptions` documents them. */
export interface Settings {
  groupId?: string
  groupInstanceId?: string
  offsetReset: 'earliest' | 'latest' | 'none'
  isolation: 'read_committed' | 'read_uncommitted'
  assignors: readonly AssignorName[]
  sessionTimeoutMs: number
  heartbeatIntervalMs: number
  rebalanceTimeoutMs: number
  commitTimeoutMs: number
  commitIntervalMs: number
  commitRetry: Backoff & { maxAttempts: number }
  shutdownTimeoutMs: number
  stallTimeoutMs: number
  metadataMaxAgeMs: number
  maxChunkRecords: number
  maxConcurrency: number
  maxBufferedBytes: number
  maxInflatedBatchBytes: number
  fetchMinBytes: number
  fetchMaxWaitMs: number
  maxPartitionFetchBytes: number
  startOffsets?(partitions: TopicPartition[]): MaybePromise<readonly PartitionOffset[]>
  onAssigned?(partitions: TopicPartition[], context: { signal: AbortSignal }): unknown
  onRevoked?(partitions: TopicPartition[]): unknown
  onLost?(partitions: TopicPartition[]): unknown
}

/** What every part of the runloop needs. */
export interface Env {
  readonly cluster: Cluster
  readonly settings: Settings
  readonly logger: Logger
  readonly connectivity: Connectivity
  emit(event: ConsumerEvent): void
}

/** The code of `isolation` in requests. */
export const isolationLevel = ({ isolation }: Pick<Settings, 'isolation'>): number =>
  isolation === 'read_committed' ? 1 : 0
