import { graph } from './panels.ts'
import { BOTH, GROUP, increase, mean, quantiles, rate, sum } from './promql.ts'

export const fetching = () => [
  graph({
    title: 'Fetch time',
    description: 'Includes the long poll, so an idle consumer shows fetchMaxWaitMs. High only matters with lag.',
    unit: 's',
    queries: quantiles('kafka_consumer_fetch_duration_seconds', GROUP),
  }),
  graph({
    title: 'Records per fetch',
    description: 'If this stays flat while partitions starve, raise maxPartitionFetchBytes.',
    unit: 'short',
    queries: { '{{topic}}': mean('kafka_consumer_fetch_records', BOTH, 'topic') },
  }),
  graph({
    title: 'Fetched bytes',
    description: 'As sent by the brokers, so before decompression.',
    unit: 'Bps',
    queries: { '{{topic}}': rate('kafka_consumer_fetched_bytes_total', BOTH, 'topic') },
  }),
]

export const queue = () => [
  graph({
    title: 'Queued records',
    description: 'Fetched, and not yet handed out.',
    unit: 'short',
    queries: { '{{group}} {{topic}}': sum('kafka_consumer_queue_records', BOTH, 'group, topic') },
  }),
  graph({
    title: 'Queued bytes',
    description: 'Each consumer is bounded by maxBufferedBytes.',
    unit: 'bytes',
    queries: { '{{instance}}': sum('kafka_consumer_queue_bytes', BOTH, 'instance') },
  }),
  graph({
    title: 'Time in the queue',
    description: 'From the fetch of a record until it was handed out.',
    unit: 's',
    queries: quantiles('kafka_consumer_queue_wait_seconds', BOTH),
  }),
]

export const commit = () => [
  graph({
    title: 'Commit time',
    description: 'A wait far above the request time means that requests are retried.',
    unit: 's',
    queries: {
      'request p99': quantiles('kafka_consumer_commit_duration_seconds', GROUP).p99,
      'wait p99': quantiles('kafka_consumer_commit_wait_seconds', GROUP).p99,
    },
  }),
  graph({
    title: 'Commits per second',
    description: 'Calls share requests.',
    unit: 'short',
    queries: {
      calls: rate('kafka_consumer_commit_calls_total', GROUP),
      requests: rate('kafka_consumer_commits_total', GROUP),
    },
  }),
  graph({
    title: 'Pending commits',
    description: 'Handled work that a crash would repeat.',
    unit: 'short',
    queries: { '{{group}}': sum('kafka_consumer_pending_commits', GROUP, 'group') },
  }),
]

export const rebalances = () => [
  graph({
    title: 'Rebalances and moved partitions',
    description: 'Each member counts its own. Lost partitions were taken without a drain, so records may repeat.',
    unit: 'short',
    queries: {
      rebalances: increase('kafka_consumer_rebalances_total', GROUP),
      '{{change}}': increase('kafka_consumer_partition_changes_total', BOTH, 'change'),
    },
  }),
  graph({
    title: 'Mean rebalance time',
    description: 'The drain is this member finishing its work. The rest is waiting for the others.',
    unit: 's',
    queries: {
      whole: mean('kafka_consumer_rebalance_duration_seconds', GROUP),
      drain: mean('kafka_consumer_rebalance_drain_seconds', GROUP),
    },
  }),
  graph({
    title: 'Partitions per instance',
    description: 'A rolling deploy shows as lines that hand over to each other.',
    unit: 'short',
    queries: { '{{group}} {{instance}}': sum('kafka_consumer_assigned_partitions', BOTH, 'group, instance') },
  }),
]
