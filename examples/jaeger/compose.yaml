# The demo with Grafana and Jaeger's web page. In the repository's root:
#   npm ci && docker compose -f examples/jaeger/compose.yaml up
# Grafana: http://localhost:3000   Jaeger: http://localhost:16686   Prometheus: http://localhost:9090
name: traced-kafka-demo

x-service: &service
  image: node:24-slim
  init: true
  user: node
  working_dir: /app/examples/jaeger
  volumes: ["../..:/app:ro"]
  environment:
    KAFKA_BROKERS: kafka:9092
    OTEL_EXPORTER_OTLP_ENDPOINT: http://jaeger:4318
    LISTEN_HOST: 0.0.0.0
    ORDERS_URL: http://orders:8080
  # Longer than shutdownTimeoutMs plus the last span export.
  stop_grace_period: 30s
  depends_on:
    topics: { condition: service_completed_successfully }
    jaeger: { condition: service_started }

services:
  orders:
    <<: *service
    command: [node, services/orders.ts]
    ports: ["127.0.0.1:8080:8080"]
  billing:
    <<: *service
    command: [node, services/billing.ts]
    deploy: { replicas: 2 }
  shipping:
    <<: *service
    command: [node, services/shipping.ts]
  customers:
    <<: *service
    command: [node, compose/customers.ts]
    depends_on: [orders]

  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
  topics:
    image: apache/kafka:4.4.0
    depends_on: [kafka]
    # kafka-topics.sh itself waits a minute for the broker.
    command:
      - sh
      - -ec
      - |
        for topic in orders invoices orders.dlt; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:9092 --create --if-not-exists --partitions 6 --topic $$topic
        done

  jaeger:
    image: jaegertracing/jaeger:2.12.0
    environment: { JAEGER_LISTEN_HOST: 0.0.0.0 }
    ports: ["127.0.0.1:16686:16686"]
  prometheus:
    image: prom/prometheus:v3.5.0
    command: [--config.file=/config/prometheus.yml, --storage.tsdb.path=/prometheus, --enable-feature=exemplar-storage]
    volumes:
      - ./compose/prometheus.yml:/config/prometheus.yml:ro
      - ../../monitoring/alerts.yml:/config/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]
  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # No log-in, so the port is on loopback only. An exemplar opens in Explore, which a Viewer may not use.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Editor
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /dashboards/dashboard.json
    volumes:
      - ./compose/grafana-datasources.yml:/etc/grafana/provisioning/datasources/demo.yml:ro
      - ./compose/grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/demo.yml:ro
      - ../../monitoring/dashboard.json:/dashboards/dashboard.json:ro
    ports: ["127.0.0.1:3000:3000"]
