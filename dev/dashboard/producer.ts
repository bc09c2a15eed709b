import { graph } from './panels.ts'
import { DESTINATION, increase, mean, quantiles, rate, sum, TOPIC } from './promql.ts'

export const producer = () => [
  graph({
    title: 'Sent records per second',
    description: 'Acknowledged records. Producers have no group, so only the topic narrows this row.',
    unit: 'short',
    queries: {
      '{{messaging_destination_name}}': rate(
        'messaging_client_sent_messages_total',
        `${DESTINATION}, error_type=""`,
        'messaging_destination_name',
      ),
    },
  }),
  graph({
    title: 'Send time',
    description: 'Waiting in the producer, then for the broker. Each dot opens a trace.',
    unit: 's',
    exemplars: true,
    queries: {
      'in the producer p99': quantiles('kafka_producer_queue_wait_seconds', TOPIC).p99,
      'at the broker p99': quantiles('kafka_producer_batch_duration_seconds', TOPIC).p99,
    },
  }),
  graph({
    title: 'Records per batch',
    description: 'Near 1 at a high rate: produce without awaiting each record, or set lingerMs.',
    unit: 'short',
    queries: { '{{topic}}': mean('kafka_producer_batch_records', TOPIC, 'topic') },
  }),
  graph({
    title: 'Unacknowledged bytes',
    description: 'At maxBufferedBytes, produce waits.',
    unit: 'bytes',
    width: 12,
    queries: { '{{client_id}} {{instance}}': sum('kafka_producer_queue_bytes', '', 'client_id, instance') },
  }),
  graph({
    title: 'Send failures',
    description: 'A resent batch is harmless. A failed record was reported to its caller.',
    unit: 'short',
    width: 12,
    queries: {
      'resent batches': increase('kafka_producer_retries_total', TOPIC),
      'failed records': increase('kafka_producer_errors_total', TOPIC),
    },
  }),
]
