/** The properties that we read, each with the other names that it has in other clients and in variables. */
const ALIASES = {
  'bootstrap.servers':
    'metadata.broker.list brokers broker bootstrap.server bootstrap.brokers broker.list url service.uri',
  'client.id': '',
  'client.dns.lookup': '',
  'request.timeout.ms': '',
  'socket.connection.setup.timeout.ms': '',
  'security.protocol': '',
  ssl: 'tls ssl.enabled tls.enabled use.ssl use.tls',
  'sasl.mechanism': 'sasl.mechanisms',
  'sasl.jaas.config': '',
  'sasl.username': 'username user sasl.user',
  'sasl.password': 'password',
  'api.key': '',
  'api.secret': '',
  'ssl.ca.pem': 'ssl.truststore.certificates ssl.ca ca.cert ssl.ca.cert trusted.cert',
  'ssl.ca.location': 'ssl.truststore.location',
  'ssl.truststore.type': '',
  'ssl.truststore.password': '',
  'ssl.certificate.pem': 'ssl.keystore.certificate.chain ssl.cert access.cert client.cert',
  'ssl.certificate.location': '',
  'ssl.key.pem': 'ssl.keystore.key ssl.key access.key client.cert.key client.key',
  'ssl.key.location': '',
  'ssl.key.password': '',
  'ssl.keystore.location': '',
  'ssl.keystore.type': '',
  'ssl.keystore.password': '',
  'ssl.crl.location': '',
  'ssl.protocol': '',
  'ssl.enabled.protocols': '',
  'ssl.endpoint.identification.algorithm': '',
  'enable.ssl.certificate.verification': '',
}

export type Key = keyof typeof ALIASES
export const KEYS = Object.keys(ALIASES) as Key[]

const BY_NAME = new Map(KEYS.flatMap((key) => [key, ...ALIASES[key].split(' ')].map((name) => [name, key] as const)))
BY_NAME.delete('')

/** `KAFKA_SASL_USERNAME` is `sasl.username`. */
export const toProperty = (name: string): string =>
  name
    .replace(/^KAFKA_/, '')
    .toLowerCase()
    .replace(/[_-]/g, '.')

export const toVariable = (key: string): string => `KAFKA_${key.toUpperCase().replaceAll('.', '_')}`

export const keyOf = (name: string): Key | undefined => BY_NAME.get(toProperty(name))

/** To go on without such a setting might be less secure than its writer meant. */
export function concernsSecurity(name: string): boolean {
  const property = toProperty(name)
  if (/^(schema\.registry|basic\.auth|bearer\.auth)\./.test(property)) return false
  return /(^|\.)(ssl|tls|mtls|sasl|security|auth|ca|cert|certificate|keystore|truststore|password|secret)(\.|$)/.test(
    property,
  )
}

/** These say how Java or librdkafka would get a token, which is the job of `oauthBearerProvider` here. */
export const concernsTokens = (name: string): boolean =>
  /^sasl\.(oauthbearer|login|client\.callback)\./.test(toProperty(name))
