import type { KafkaConfig } from 'kafkajs'
import { parseBrokers } from '../kafka/brokers.ts'
import { formatAddress } from '../kafka/transport.ts'
import { readSasl, type TokenProvider } from './sasl.ts'
import type { Settings } from './settings.ts'
import { readTls } from './tls.ts'

const PROTOCOLS = ['PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'] as const

/** Where Java would quietly use plain text, this takes the more secure reading, or refuses. */
export function readConnection(settings: Settings, provider: TokenProvider | undefined): KafkaConfig {
  const brokers = readBrokers(settings)
  const schemes = brokers.map(({ scheme = '' }) => scheme)
  const protocol = settings.oneOf('security.protocol', PROTOCOLS)
  const tlsFlag = settings.flag('ssl')
  const tls = readTls(settings)

  const wantsSasl = [protocol, ...schemes].some((name) => name?.startsWith('SASL_'))
  const sasl = readSasl(settings, provider, wantsSasl || (!protocol && settings.get('sasl.mechanism') !== undefined))
  if (sasl && protocol && !protocol.startsWith('SASL_')) {
    throw settings.error(
      `there are SASL settings, but ${settings.name('security.protocol')} is ${protocol}. Use SASL_SSL, or remove them.`,
    )
  }

  const wantsTls =
    tlsFlag || tls.hasCertificates || [protocol, ...schemes].some((name) => /(SSL|TLS)$/.test(name ?? ''))
  const refusal = protocol?.endsWith('PLAINTEXT') ? 'security.protocol' : tlsFlag === false ? 'ssl' : undefined
  if (wantsTls && refusal) {
    throw settings.error(
      `${settings.name(refusal)} turns TLS off, but other settings ask for it. Turn it on, or remove them.`,
    )
  }
  const saysPlain = refusal !== undefined || schemes.every((scheme) => scheme === 'SASL_PLAINTEXT')
  const usesTls = wantsTls || (!saysPlain && (sasl !== undefined || tls.isMentioned))
  if (usesTls) for (const warning of tls.warnings) settings.warn(warning)

  const config: KafkaConfig = {
    brokers: brokers.map(formatAddress),
    clientId: settings.get('client.id'),
    ssl: usesTls ? Object.keys(tls.options).length === 0 || tls.options : undefined,
    sasl,
    requestTimeout: settings.milliseconds('request.timeout.ms'),
    connectionTimeout: settings.milliseconds('socket.connection.setup.timeout.ms'),
  }
  // So that it can be spread over defaults.
  return Object.fromEntries(Object.entries(config).filter(([, value]) => value !== undefined)) as unknown as KafkaConfig
}

function readBrokers(settings: Settings) {
  const name = settings.name('bootstrap.servers')
  const value = settings.get('bootstrap.servers')
  if (!value) throw settings.error(`${name} is missing.`)
  try {
    // Without the brackets of a JSON or YAML list, but with those of an IPv6 address.
    return parseBrokers(value.replace(/^\[(?![\da-f:.]+\])(.*)\]$/is, '$1'))
  } catch {
    // That error quotes the value, which here may have run on into the next line's secret.
    throw settings.error(`${name} must be addresses such as "localhost:9092", with commas between and no credentials.`)
  }
}
