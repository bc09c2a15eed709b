import { graph } from './panels.ts'
import { BOTH, GROUP, increase } from './promql.ts'

export const failures = () => [
  graph({
    title: 'Failed records',
    description: 'What handlers threw, and what became of those records. Passed over: deleted before they were read.',
    unit: 'short',
    queries: {
      'handler errors': increase('kafka_consumer_handler_errors_total', BOTH),
      retries: increase('kafka_consumer_retries_total', BOTH),
      'dead letters': increase('kafka_consumer_dead_letters_total', BOTH),
      skipped: increase('kafka_consumer_skipped_records_total', BOTH),
      'passed over by a reset': increase('kafka_consumer_offset_reset_records_total', BOTH),
    },
  }),
  graph({
    title: 'Failed requests',
    description: 'The label error_type of each metric has the cause.',
    unit: 'short',
    queries: {
      'fetch {{group}}': increase('kafka_consumer_fetch_errors_total', GROUP, 'group'),
      'commit {{group}}': increase('kafka_consumer_commit_errors_total', GROUP, 'group'),
    },
  }),
  graph({
    title: 'Spans per second',
    description: 'Of every service that calls startTelemetry. Dropped spans leave holes in traces.',
    unit: 'short',
    queries: {
      exported: 'sum(rate(traced_kafka_spans_exported_total[$__rate_interval]))',
      'dropped {{job}}': 'sum by (job) (rate(traced_kafka_spans_dropped_total[$__rate_interval]))',
    },
  }),
]
