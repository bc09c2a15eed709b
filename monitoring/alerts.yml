# Prometheus alert rules for services that use traced-kafka. Each has an entry in docs/operating.md.
# After a change, run: promtool test rules alerts.test.yml
groups:
  - name: traced-kafka
    rules:
      # Age and trend together: neither a burst that is soon handled nor a backlog that shrinks needs anyone.
      - alert: KafkaConsumerLagGrowing
        expr: |
          max by (group, topic) (kafka_consumer_lag_seconds) > 60
          and
          deriv(sum by (group, topic) (kafka_consumer_lag_records)[10m:30s]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.group }} is {{ $value | humanizeDuration }} behind on {{ $labels.topic }}, and losing ground."

      # stallTimeoutMs has already passed, so there is no "for". The window holds it through a liveness restart.
      - alert: KafkaConsumerPartitionStuck
        expr: max by (group, topic) (max_over_time(kafka_consumer_stalled_partitions[5m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "A handler of {{ $labels.group }} is stuck on {{ $labels.topic }}. Its log names the offset and the trace."

      # Consumers report their own lag, so when the last one goes, the lag alert falls silent.
      - alert: KafkaConsumerGroupDown
        expr: |
          max by (group) (max_over_time(kafka_consumer_state{state="running", group!=""}[6h])) > 0
          unless
          max by (group) (kafka_consumer_state{state="running"}) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "No consumer of {{ $labels.group }} is running."

      # Per instance, or many healthy members would hide the one that cannot commit.
      - alert: KafkaConsumerCommitsFailing
        expr: |
          sum by (group, instance) (rate(kafka_consumer_commit_errors_total[5m]))
          /
          sum by (group, instance) (rate(kafka_consumer_commits_total[5m])) > 0.1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $value | humanizePercentage }} of the commits of {{ $labels.group }} fail on {{ $labels.instance }}."

      # Every member counts each rebalance, hence max. A rolling deploy is over before "for" has passed.
      - alert: KafkaConsumerRebalanceStorm
        expr: max by (group) (increase(kafka_consumer_rebalances_total[5m])) > 3
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.group }} has kept rebalancing for 15 minutes."

      # increase() cannot see what a new process counted before its first scrape; the second half can.
      - alert: KafkaConsumerDeadLetters
        expr: |
          sum by (group, topic) (
            increase(kafka_consumer_dead_letters_total[10m]) > 0
            or
            (kafka_consumer_dead_letters_total > 0 unless last_over_time(kafka_consumer_dead_letters_total[1h] offset 10m))
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.group }} has dead-lettered records of {{ $labels.topic }}."

      # A reset mostly happens as a process starts, so the second half matters most here.
      - alert: KafkaConsumerRecordsPassedOver
        expr: |
          sum by (group, topic) (
            increase(kafka_consumer_offset_reset_records_total[10m]) > 0
            or
            (kafka_consumer_offset_reset_records_total > 0 unless last_over_time(kafka_consumer_offset_reset_records_total[1h] offset 10m))
          )
        labels:
          severity: critical
        annotations:
          summary: "An offset reset made {{ $labels.group }} pass over records of {{ $labels.topic }}."

      - alert: TracedKafkaSpansDropped
        expr: sum by (job) (rate(traced_kafka_spans_dropped_total[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.job }} drops spans, so its traces have holes."
