import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import * as sdk from '../../../src/index.ts'
import { createSchemaRegistry } from '../../../src/schema-registry/index.ts'
import { startTelemetry } from '../../../src/telemetry/index.ts'

const kafka = { brokers: '127.0.0.1:1' }
const client = { kafka, registry: false }
const consumer = () => sdk.createConsumer({ ...client, groupId: 'g' })

const factories = {
  createProducer: (options) => sdk.createProducer({ ...client, ...options }),
  createConsumer: (options) => sdk.createConsumer({ ...client, ...options }),
  consumeWith: (options) => sdk.consumeWith({ ...client, groupId: 'g', topics: ['t'], ...options }, () => {}),
  loadTopics: (options) => sdk.loadTopics({ ...client, topics: ['t'], ...options }),
  loadAndRun: (options) => sdk.loadAndRun({ ...client, topics: ['t'], ...options }),
  replayDeadLetters: (options) => sdk.replayDeadLetters({ ...client, ...options }),
  subscribe: (options) => consumer().subscribe(options),
  assign: (options) => consumer().assign(options),
  commitBatchWithin: sdk.commitBatchWithin,
  kafkaFromEnv: (options) => sdk.kafkaFromEnv({}, options),
  createSchemaRegistry,
  startTelemetry,
  kafka: (options) => sdk.createProducer({ kafka: { ...kafka, ...options } }),
}

async function refusal(factory, options) {
  const error = await (async () => factories[factory](options))().catch((error) => error)
  expect(error).toMatchObject({ code: 'INVALID_OPTION' })
  expect(inspect(error)).not.toMatch(/hunter2|12345/)
  return error.message
}

test.for([
  ['createProducer', 'compresion', 'compression'],
  ['createProducer', 'linger.ms', 'lingerMs'],
  ['createProducer', 'batch.size', 'maxBatchBytes'],
  ['createProducer', 'transactionTimeout', 'transactionTimeoutMs'],
  ['createProducer', 'createPartitioner', 'partitioner'],
  ['createProducer', 'brokers', 'kafka.brokers'],
  ['createConsumer', 'groupID', 'groupId'],
  ['createConsumer', 'group.instance.id', 'groupInstanceId'],
  ['createConsumer', 'sessionTimeout', 'sessionTimeoutMs'],
  ['createConsumer', 'maxWaitTimeInMs', 'fetchMaxWaitMs'],
  ['createConsumer', 'auto.offset.reset', 'offsetReset'],
  ['consumeWith', 'fromBeginning', 'offsetReset'],
  ['consumeWith', 'onFailur', 'onFailure'],
  ['loadTopics', 'isolation.level', 'isolation'],
  ['loadAndRun', 'maxBytesPerPartition', 'maxPartitionFetchBytes'],
  ['replayDeadLetters', 'bootstrap.servers', 'kafka.brokers'],
  ['subscribe', 'topic', 'topics'],
  ['subscribe', 'fromBeginning', 'offsetReset'],
  ['assign', 'partition', 'partitions'],
  ['commitBatchWithin', 'maxWait', 'maxWaitMs'],
  ['kafkaFromEnv', 'ignored', 'ignore'],
  ['createSchemaRegistry', 'host', 'url'],
  ['startTelemetry', 'service.name', 'serviceName'],
  ['kafka', 'bootstrap.servers', 'brokers'],
  ['kafka', 'client.id', 'clientId'],
  ['kafka', 'requestTimeoutMs', 'requestTimeout'],
  ['kafka', 'tls', 'ssl'],
  ['kafka', 'security.protocol', 'kafka.ssl'],
])('%s answers %s with %s', async ([factory, given, ours]) => {
  expect((await refusal(factory, { [given]: 'hunter2' })).split(`${given}".`)[1]).toContain(`"${ours}"`)
})

const PEM = '-----BEGIN hunter2'

test.for([
  [{ sasl: { mechanism: 'plain', username: 'me', pasword: 'hunter2' } }, /Did you mean "password"/],
  [{ sasl: { mechanism: 'plain', username: 'me', password: undefined } }, /"kafka.sasl.password" .* is missing/],
  [{ sasl: { mechanism: 'plain', username: 'me', password: 12345 } }, /is a number/],
  [{ sasl: { mechanism: 'scram', username: 'me', password: 'hunter2' } }, /'scram-sha-256'/],
  [{ sasl: { mechanism: 'oauthbearer', token: 'hunter2' } }, /"oauthBearerProvider"/],
  [{ sasl: 'me:hunter2' }, /is a string/],
  [{ ssl: { ca: '/etc/hunter2.pem' } }, /not its path/],
  [{ ssl: { key: PEM } }, /together/],
  [{ ssl: { CA: PEM } }, /Did you mean "ca"/],
  [{ ssl: { 'truststore.location': 'x' } }, /Did you mean "ca"/],
  [{ retry: { retires: 1 } }, /Did you mean "retries"/],
  [{ brokers: 'me:hunter2,x@a:1' }, /"kafka.sasl"/],
  [{ brokers: 'Endpoint=sb://a/;SharedAccessKey=hunter2' }, /"kafka.sasl"/],
  [{ brokers: 'kafka+ssl://a:1' }, /"kafka.ssl" must be set/],
  [{ consumer: () => ({}) }, /not one of KafkaJS/],
])('refuses kafka: %j', async ([options, message]) => {
  expect(await refusal('kafka', options)).toMatch(message)
})

test("takes Node's other TLS options", async () => {
  const ssl = {
    ciphers: 'HIGH',
    secureOptions: 0,
    ALPNProtocols: ['x'],
    minDHSize: 2048,
    sigalgs: 'x',
    session: undefined,
  }
  await expect(factories.kafka({ ssl }).close()).resolves.toBeUndefined()
})
