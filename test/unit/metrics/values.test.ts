import { describe, expect, it } from 'vitest'
import { parseScrape, seriesOf } from '../../support/metrics.ts'
import { BATCH, FETCH, failure, ORDERS, partitionStats, setUp } from './set-up.ts'

/** Expects each series, written as `name` or `name label=value …`, to have that value. */
async function expectValues({ value }, prefix, expected) {
  const found = {}
  for (const series of Object.keys(expected)) {
    const [name, ...labels] = series.split(' ')
    found[series] = await value(prefix + name, Object.fromEntries(labels.map((label) => label.split('='))))
  }
  expect(found).toEqual(expected)
}

describe('a consumer', () => {
  it('counts fetches', async () => {
    const metrics = setUp()
    const { onEvent } = metrics.consumer()
    onEvent(FETCH)
    onEvent({ ...FETCH, durationMs: 480, topics: [] })
    onEvent({ type: 'fetchError', error: failure('BROKER_UNREACHABLE') })
    onEvent({ type: 'fetchError', error: failure('TLS_FAILED') })
    await expectValues(metrics, 'kafka_consumer_', {
      'fetches_total client_id=app group=billing': 2,
      fetch_duration_seconds_sum: 0.5,
      'fetch_records_sum topic=orders': 3,
      fetch_records_count: 1,
      fetched_bytes_total: 90,
      'fetch_errors_total error_type=BROKER_UNREACHABLE': 1,
      'fetch_errors_total error_type=_OTHER': 1,
    })
  })

  it('tells commit requests from commit calls', async () => {
    const metrics = setUp()
    const { onEvent } = metrics.consumer()
    const offsets = [7, 3, -20].map((records) => ({ ...ORDERS, offset: 9, records }))
    onEvent({ type: 'commit', offsets, durationMs: 250, error: failure('BROKER_ERROR') })
    onEvent({ type: 'commit', offsets, durationMs: 250 })
    for (const error of [undefined, undefined, failure('COMMIT_FAILED')])
      onEvent({ type: 'commitCall', waitMs: 1000, error })
    await expectValues(metrics, '', {
      kafka_consumer_commits_total: 2,
      kafka_consumer_commit_duration_seconds_sum: 0.5,
      kafka_consumer_commit_records_sum: 10,
      'kafka_consumer_commit_errors_total error_type=BROKER_ERROR': 1,
      kafka_consumer_commit_calls_total: 3,
      kafka_consumer_commit_wait_seconds_sum: 3,
      'kafka_consumer_commit_call_errors_total error_type=COMMIT_FAILED': 1,
      'messaging_client_operation_duration_seconds_count messaging_operation_type=settle': 2,
      'messaging_client_operation_duration_seconds_count error_type=BROKER_ERROR': 1,
    })
  })

  it('counts rebalances, and what became of failed records', async () => {
    const metrics = setUp()
    const { onEvent } = metrics.consumer()
    onEvent({ type: 'partitions', change: 'assigned', partitions: [ORDERS, { ...ORDERS, partition: 1 }] })
    onEvent({ type: 'partitions', change: 'lost', partitions: [ORDERS] })
    onEvent({ type: 'rebalance', durationMs: 3000, drainMs: 1000 })
    onEvent({ type: 'offsetReset', ...ORDERS, from: 1, to: 9, skipped: 8 })
    onEvent({ type: 'offsetReset', ...ORDERS, from: 9, to: 1, skipped: -8 })
    for (const type of ['retry', 'retry', 'retry', 'skip', 'skip', 'deadLetter']) onEvent({ type, ...ORDERS })
    await expectValues(metrics, 'kafka_consumer_', {
      'partition_changes_total change=assigned': 2,
      'partition_changes_total change=revoked': 0,
      'partition_changes_total change=lost': 1,
      rebalances_total: 1,
      rebalance_duration_seconds_sum: 3,
      rebalance_drain_seconds_sum: 1,
      offset_resets_total: 2,
      offset_reset_records_total: 8,
      retries_total: 3,
      skipped_records_total: 2,
      dead_letters_total: 1,
    })
  })

  it('shows its partitions as they are at the scrape, and no lag that it does not know', async () => {
    const metrics = setUp()
    const partitions = [
      partitionStats(0, { lag: 40, lagSeconds: 1.5, queuedRecords: 9, queuedBytes: 90, full: true, stalled: true }),
      partitionStats(1, { queuedBytes: 10, paused: true, full: true }),
      partitionStats(2, { lag: undefined, lagSeconds: undefined, starved: true }),
    ]
    metrics.consumer({ partitions })
    await expectValues(metrics, 'kafka_consumer_', {
      'state state=running': 1,
      'state state=failed': 0,
      pending_commits: 2,
      assigned_partitions: 3,
      fetching_partitions: 1,
      'paused_partitions reason=full': 1,
      'paused_partitions reason=paused': 1,
      starved_partitions: 1,
      stalled_partitions: 1,
      queue_bytes: 100,
      'queue_records partition=0': 9,
      'lag_records partition=0': 40,
      'lag_seconds partition=0': 1.5,
      'lag_records partition=2': undefined,
    })
    partitions.shift()
    expect(await metrics.registry.metrics()).not.toContain('partition="0"')
  })

  it('puts a record on a bound into that bucket, and survives odd clocks', async () => {
    const metrics = setUp()
    const meter = metrics.consumer().topic('orders')
    meter.delivered(250, -5000)
    meter.delivered(250.001, Number.NaN)
    meter.delivered(10 ** 9, 2000)
    await expectValues(metrics, '', {
      'kafka_consumer_queue_wait_seconds_bucket le=0.1': 0,
      'kafka_consumer_queue_wait_seconds_bucket le=0.25': 1,
      'kafka_consumer_queue_wait_seconds_bucket le=600': 2,
      'kafka_consumer_queue_wait_seconds_bucket le=+Inf': 3,
      kafka_consumer_record_age_seconds_sum: 2,
      kafka_consumer_record_age_seconds_count: 3,
      'messaging_client_consumed_messages_total messaging_destination_name=orders': 3,
    })
  })

  it("labels handler calls as the conventions do, and bounds their errors' names", async () => {
    const { registry, consumer, value } = setUp()
    const meter = consumer().topic('orders')
    meter.processed(5, undefined, undefined)
    for (let index = 0; index < 50; index++) meter.processed(5, `Error${index % 25}`, undefined)
    const series = await seriesOf(registry, 'messaging_process_duration_seconds_count')
    expect(series[0].labels).toEqual({
      messaging_system: 'kafka',
      messaging_operation_name: 'process',
      messaging_destination_name: 'orders',
      messaging_consumer_group_name: 'billing',
    })
    expect(series.map((each) => each.value)).toEqual([1, ...Array(10).fill(2), 30])
    expect(await value('kafka_consumer_handler_errors_total')).toBe(50)
  })

  it('has no group label without a group', async () => {
    const { registry, consumer } = setUp()
    consumer({ groupId: undefined }).onEvent(FETCH)
    expect(parseScrape(await registry.metrics()).flatMap(({ labels }) => Object.keys(labels))).not.toContain('group')
  })
})

it('a producer counts batches, failures and transactions', async () => {
  const metrics = setUp()
  const { onEvent } = metrics.producer()
  onEvent(BATCH)
  onEvent({ type: 'retry', ...ORDERS, error: failure('BROKER_ERROR') })
  onEvent({ type: 'failure', topic: 'orders', records: 2, error: failure('DELIVERY_TIMEOUT') })
  onEvent({ type: 'failure', topic: undefined, records: 1, error: failure('UNKNOWN_TOPIC') })
  onEvent({ type: 'transaction', outcome: 'aborted', durationMs: 2000 })
  await expectValues(metrics, 'kafka_producer_', {
    'batch_records_sum client_id=app topic=orders': 4,
    batch_duration_seconds_sum: 0.5,
    queue_wait_seconds_sum: 0.25,
    queue_records: 6,
    queue_bytes: 600,
    sent_bytes_total: 200,
    retries_total: 1,
    'errors_total topic=orders': 2,
    'errors_total error_type=UNKNOWN_TOPIC': 1,
    'transactions_total outcome=aborted': 1,
    transaction_duration_seconds_sum: 2,
  })
  await expectValues(metrics, 'messaging_client_', {
    sent_messages_total: 7,
    'sent_messages_total error_type=DELIVERY_TIMEOUT': 2,
    'operation_duration_seconds_sum messaging_operation_name=send': 0.75,
  })
})

it('every counter of failures is at 0 before the first one', async () => {
  const metrics = setUp()
  metrics.consumer().onEvent({ type: 'partitions', change: 'assigned', partitions: [ORDERS] })
  metrics.producer().onEvent(BATCH)
  await expectValues(metrics, 'kafka_', {
    'consumer_fetch_errors_total error_type=CORRUPT_BATCH': 0,
    'consumer_commit_errors_total error_type=_OTHER': 0,
    'consumer_commit_call_errors_total error_type=COMMIT_FAILED': 0,
    consumer_handler_errors_total: 0,
    consumer_retries_total: 0,
    consumer_dead_letters_total: 0,
    consumer_skipped_records_total: 0,
    consumer_offset_resets_total: 0,
    consumer_rebalances_total: 0,
    producer_retries_total: 0,
    'producer_errors_total topic=orders error_type=DELIVERY_TIMEOUT': 0,
    'producer_transactions_total outcome=unknown': 0,
  })
})
