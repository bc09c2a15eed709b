import type { Kafka } from 'kafkajs'
import { checkOptions, invalidOption, is, isObject, type Rule, type Rules } from '../common/options.ts'
import { parseBrokers } from './brokers.ts'
import { type ConnectionConfig, isInstance, KafkaJsTransport } from './kafkajs/transport.ts'
import { checkSasl, checkSsl } from './security-options.ts'
import { openTransport, type Transport, type TransportSource } from './transport.ts'

/** KafkaJS's `KafkaConfig`, an application's existing `Kafka` instance, or the broker from `traced-kafka/testing`. */
export type KafkaOptions = ConnectionConfig | Kafka | TestBroker

/** A `TransportSource`, with the wire layer kept out of users' types. */
export interface TestBroker {
  readonly [openTransport]: unknown
}

export const isKafka: Rule = {
  accepts: 'an object such as { brokers: ["localhost:9092"] }, or a KafkaJS instance',
  test: isObject,
  required: true,
  secret: true,
}

const anObject: Rule = { accepts: 'an object', test: isObject, secret: true }
const anything: Rule = { accepts: 'anything', test: () => true }

const configRules: Rules<ConnectionConfig> = {
  brokers: { ...is.either(is.text, is.listOf(is.text), is.function), required: true, secret: true },
  clientId: is.text,
  ssl: { ...is.either(is.boolean, anObject), secret: true },
  sasl: anObject,
  connectionTimeout: is.integer(1),
  authenticationTimeout: is.integer(1),
  reauthenticationThreshold: is.integer(0),
  requestTimeout: is.integer(1),
  enforceRequestTimeout: is.boolean,
  retry: is.object({
    retries: is.either(is.integer(0, Number.MAX_SAFE_INTEGER), is.oneOf(Infinity)),
    initialRetryTime: is.integer(0),
    maxRetryTime: is.integer(0),
    // KafkaJS's other three are taken, so that one config serves both, and are not used.
    factor: anything,
    multiplier: anything,
    restartOnFailure: anything,
  }),
  socketFactory: is.function,
  logLevel: is.integer(0, 5),
  logCreator: is.function,
}

const FROM_PROPERTIES = 'Use "kafka.ssl" and "kafka.sasl", or let kafkaFromProperties() read such settings.'

const hints = {
  'security.protocol': FROM_PROPERTIES,
  'sasl.mechanism': FROM_PROPERTIES,
  'sasl.mechanisms': FROM_PROPERTIES,
  'sasl.jaas.config': FROM_PROPERTIES,
  'sasl.username': 'sasl.username',
  'sasl.password': 'sasl.password',
  username: 'sasl.username',
  password: 'sasl.password',
  'ssl.ca.location': FROM_PROPERTIES,
  'ssl.truststore.location': FROM_PROPERTIES,
  'socket.connection.setup.timeout.ms': 'connectionTimeout',
  retries: 'retry',
  groupId: 'Give "groupId" beside "kafka", not inside it.',
  'bootstrap.servers': 'brokers',
  bootstrapBrokers: 'brokers',
  'metadata.broker.list': 'brokers',
  tls: 'ssl',
}

/** Checks the `kafka` option and makes its transport. No connection is opened yet. */
export function createTransport(caller: string, kafka: KafkaOptions): Transport {
  if (openTransport in kafka) return (kafka as TransportSource)[openTransport]()
  if (isInstance(kafka)) return new KafkaJsTransport(kafka)
  const config = kafka as ConnectionConfig
  checkOptions(caller, config, configRules, hints, 'kafka.')
  if (isObject(config.ssl)) checkSsl(caller, config.ssl)
  if (config.sasl) checkSasl(caller, { ...config.sasl })
  for (const { scheme = '' } of typeof config.brokers === 'function' ? [] : parseBrokers(config.brokers)) {
    // Ignoring the prefix would send a password in the clear.
    const missing =
      (/(^|[_+])(SSL|TLS)$/.test(scheme) && !config.ssl && 'ssl') ||
      (scheme.startsWith('SASL_') && !config.sasl && 'sasl')
    if (missing)
      throw invalidOption(caller, `"kafka.brokers" has a ${scheme}:// address, so "kafka.${missing}" must be set.`)
  }
  return new KafkaJsTransport(config)
}
