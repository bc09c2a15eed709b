import { Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { startPrometheus } from '../../dev/prometheus.ts'
import { firingAlerts } from '../../examples/jaeger/demo/prometheus.ts'
import { Terminal } from '../../examples/jaeger/demo/terminal.ts'
import { startTelemetry } from '../../src/telemetry/index.ts'
import { consume, fill, gate, testConsumer } from '../support/clients.ts'
import { createTopic, uniqueName } from '../support/kafka.ts'
import { collectLogs } from '../support/logs.ts'
import { until } from '../support/wait.ts'

test("an odd group's name passes through a scrape and an alert unchanged, and is text in the terminal", async () => {
  const unique = uniqueName()
  const groupId = `${unique} "}\\{{ . }}\n\x1b[2Jé`
  const registry = new Registry()
  const settings = { registry, metricsPort: 0, metricsFormat: 'openmetrics', tracing: false }
  await using telemetry = await startTelemetry({ ...settings, logger: collectLogs().logger })
  await using prometheus = await startPrometheus({
    targets: [{ port: telemetry.metricsPort }],
    ruleFiles: ['monitoring/alerts.yml'],
  })
  const topic = await createTopic()
  await fill(topic, 1)
  const consumer = testConsumer({ groupId, registry, stallTimeoutMs: 100, shutdownTimeoutMs: 120_000 })
  consume(consumer.subscribe({ topics: [topic] }), gate().pass, { onFailure: 'skip' })

  const alert = await until(async () => (await firingAlerts(prometheus.url))[0], 'an alert')
  expect(alert).toBe(`KafkaConsumerPartitionStuck for ${groupId}`)

  let written = ''
  new Terminal({ isTTY: true, write: (text) => (written += text) }, {}).print([alert])
  expect(written).toBe(`KafkaConsumerPartitionStuck for ${unique} "}\\{{ . }}\\u000a\\u001b[2Jé\n`)
})
