import type { Kafka } from 'kafkajs'
import { checkOptions, invalidOption, is, isObject, type Rule, type Rules } from '../common/options.ts'
import { parseBrokers } from './brokers.ts'
import { type ConnectionConfig, KafkaJsTransport } from './kafkajs/transport.ts'
import { openTransport, type Transport, type TransportSource } from './transport.ts'

/** KafkaJS's `KafkaConfig`, an application's existing `Kafka` instance, or the broker from `traced-kafka/testing`. */
export type KafkaOptions = ConnectionConfig | Kafka | TransportSource

export const isKafka: Rule = {
  accepts: 'an object such as { brokers: ["localhost:9092"] }, or a KafkaJS instance',
  test: isObject,
  required: true,
  secret: true,
}

const anObject: Rule = { accepts: 'an object', test: isObject, secret: true }

const configRules: Rules<ConnectionConfig> = {
  brokers: { ...is.either(is.text, is.listOf(is.text), is.function), required: true, secret: true },
  clientId: is.text,
  ssl: { ...is.either(is.boolean, anObject), secret: true },
  sasl: {
    accepts: 'an object with a "mechanism"',
    test: (sasl) => isObject(sasl) && is.text.test(sasl.mechanism),
    secret: true,
  },
  connectionTimeout: is.integer(1),
  authenticationTimeout: is.integer(1),
  reauthenticationThreshold: is.integer(0),
  requestTimeout: is.integer(1),
  enforceRequestTimeout: is.boolean,
  retry: anObject,
  socketFactory: is.function,
  logLevel: is.integer(0, 5),
  logCreator: is.function,
}

const hints = {
  'bootstrap.servers': 'brokers',
  bootstrapBrokers: 'brokers',
  'metadata.broker.list': 'brokers',
  tls: 'ssl',
}

/** Checks the `kafka` option and makes its transport. No connection is opened yet. */
export function createTransport(caller: string, kafka: KafkaOptions): Transport {
  if (openTransport in kafka) return kafka[openTransport]()
  // By shape, since the application may have a copy of KafkaJS of its own.
  if ('consumer' in kafka && typeof kafka.consumer === 'function') return new KafkaJsTransport(kafka)
  const config = kafka as ConnectionConfig
  checkOptions(caller, config, configRules, hints, 'kafka.')
  for (const { scheme = '' } of typeof config.brokers === 'function' ? [] : parseBrokers(config.brokers)) {
    // Ignoring the prefix would send a password in the clear.
    const missing =
      (/(^|_)SSL$/.test(scheme) && !config.ssl && 'ssl') || (scheme.startsWith('SASL_') && !config.sasl && 'sasl')
    if (missing)
      throw invalidOption(caller, `"kafka.brokers" has a ${scheme}:// address, so "kafka.${missing}" must be set.`)
  }
  return new KafkaJsTransport(config)
}
