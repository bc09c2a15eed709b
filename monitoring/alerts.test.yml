# Run with: promtool test rules alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: lag that is old and growing fires; a shrinking backlog and a young one do not
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_lag_records{group="billing", topic="orders", partition="0"}', values: 0+100x20 }
      - { series: 'kafka_consumer_lag_seconds{group="billing", topic="orders", partition="0"}', values: 0+30x20 }
      - {
          series: 'kafka_consumer_lag_records{group="catching-up", topic="orders", partition="0"}',
          values: 9000-100x20,
        }
      - { series: 'kafka_consumer_lag_seconds{group="catching-up", topic="orders", partition="0"}', values: 900-10x20 }
      - { series: 'kafka_consumer_lag_records{group="busy", topic="orders", partition="0"}', values: 0+100x20 }
      - { series: 'kafka_consumer_lag_seconds{group="busy", topic="orders", partition="0"}', values: 2x20 }
    alert_rule_test:
      - { alertname: KafkaConsumerLagGrowing, eval_time: 7m }
      - alertname: KafkaConsumerLagGrowing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, group: billing, topic: orders }
            exp_annotations: { summary: "billing is 5m 0s behind on orders, and losing ground." }

  - name: a stuck partition fires at once, outlasts a restart, then clears
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_stalled_partitions{group="billing", topic="orders"}', values: 0 0 1 stale 0x10 }
    alert_rule_test:
      - { alertname: KafkaConsumerPartitionStuck, eval_time: 1m }
      - alertname: KafkaConsumerPartitionStuck
        eval_time: 2m
        exp_alerts: &stuck
          - exp_labels: { severity: critical, group: billing, topic: orders }
            exp_annotations:
              summary: A handler of billing is stuck on orders. Its log names the offset and the trace.
      - { alertname: KafkaConsumerPartitionStuck, eval_time: 5m, exp_alerts: *stuck }
      - { alertname: KafkaConsumerPartitionStuck, eval_time: 9m }

  - name: a group whose last consumer vanishes or fails fires; one that is replaced does not
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_state{group="billing", state="running", instance="a"}', values: 1 1 stale }
      - { series: 'kafka_consumer_state{group="failed", state="running", instance="b"}', values: 1 1 0x10 }
      - { series: 'kafka_consumer_state{group="shipping", state="running", instance="c"}', values: 1 1 stale }
      - { series: 'kafka_consumer_state{group="shipping", state="running", instance="d"}', values: _ _ _ 0 1x10 }
    alert_rule_test:
      - { alertname: KafkaConsumerGroupDown, eval_time: 6m }
      - alertname: KafkaConsumerGroupDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, group: billing }
            exp_annotations: { summary: No consumer of billing is running. }
          - exp_labels: { severity: critical, group: failed }
            exp_annotations: { summary: No consumer of failed is running. }

  - name: commits that keep failing on one instance fire; a short outage does not
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_commits_total{group="billing", instance="a"}', values: 0+60x20 }
      - {
          series: 'kafka_consumer_commit_errors_total{group="billing", instance="a", error_type="BROKER_ERROR"}',
          values: 0+30x20,
        }
      - { series: 'kafka_consumer_commits_total{group="billing", instance="b"}', values: 0+6000x20 }
      - {
          series: 'kafka_consumer_commit_errors_total{group="billing", instance="b", error_type="BROKER_ERROR"}',
          values: 0 0 6000x18,
        }
    alert_rule_test:
      - { alertname: KafkaConsumerCommitsFailing, eval_time: 8m }
      - alertname: KafkaConsumerCommitsFailing
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, group: billing, instance: a }
            exp_annotations: { summary: 50% of the commits of billing fail on a. }

  - name: endless rebalances fire; a rolling deploy does not
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_rebalances_total{group="billing", instance="a"}', values: 0+2x30 }
      - { series: 'kafka_consumer_rebalances_total{group="deployed", instance="b"}', values: 0+4x8 32x21 }
    alert_rule_test:
      - { alertname: KafkaConsumerRebalanceStorm, eval_time: 10m }
      - alertname: KafkaConsumerRebalanceStorm
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, group: billing }
            exp_annotations: { summary: billing has kept rebalancing for 15 minutes. }

  - name: one dead letter fires, also from before the first scrape, then clears
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_dead_letters_total{group="billing", topic="orders"}', values: 0x14 1x20 }
      - { series: 'kafka_consumer_dead_letters_total{group="restarted", topic="orders"}', values: _x15 1x20 }
    alert_rule_test:
      - { alertname: KafkaConsumerDeadLetters, eval_time: 14m }
      - alertname: KafkaConsumerDeadLetters
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, group: billing, topic: orders }
            exp_annotations: { summary: billing has dead-lettered records of orders. }
          - exp_labels: { severity: warning, group: restarted, topic: orders }
            exp_annotations: { summary: restarted has dead-lettered records of orders. }
      - { alertname: KafkaConsumerDeadLetters, eval_time: 30m }

  - name: a reset that passes over records fires, also as a process starts, then clears
    interval: 1m
    input_series:
      - { series: 'kafka_consumer_offset_reset_records_total{group="billing", topic="orders"}', values: _x5 400x20 }
      - { series: 'kafka_consumer_offset_reset_records_total{group="shipping", topic="invoices"}', values: 0x25 }
    alert_rule_test:
      - alertname: KafkaConsumerRecordsPassedOver
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, group: billing, topic: orders }
            exp_annotations: { summary: An offset reset made billing pass over records of orders. }
      - { alertname: KafkaConsumerRecordsPassedOver, eval_time: 20m }

  - name: spans that keep being dropped fire; one failed export does not
    interval: 1m
    input_series:
      - { series: 'traced_kafka_spans_dropped_total{job="billing"}', values: 0+500x20 }
      - { series: 'traced_kafka_spans_dropped_total{job="shipping"}', values: 0 0 500x18 }
    alert_rule_test:
      - { alertname: TracedKafkaSpansDropped, eval_time: 5m }
      - alertname: TracedKafkaSpansDropped
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: billing }
            exp_annotations: { summary: "billing drops spans, so its traces have holes." }
