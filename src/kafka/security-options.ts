import { checkOptions, invalidOption, is, type Rule, suggestion } from '../common/options.ts'
import { quote } from '../common/text.ts'

const secret = (rule: Rule): Rule => ({ ...rule, secret: true })
const text = secret(is.text)
const needed = is.required(text)
const login = { username: needed, password: needed }

const MECHANISMS: Record<string, Record<string, Rule>> = {
  plain: { ...login, authorizationIdentity: text },
  'scram-sha-256': login,
  'scram-sha-512': login,
  oauthbearer: { oauthBearerProvider: secret(is.required(is.function)) },
  aws: { authorizationIdentity: needed, accessKeyId: needed, secretAccessKey: needed, sessionToken: text },
}

const saslHints = { user: 'username', pass: 'password', token: 'oauthBearerProvider' }

export function checkSasl(caller: string, sasl: Record<string, unknown>): void {
  // A mechanism of the application's own, or one that KafkaJS has used: it leaves its provider in the object.
  if (is.text.test(sasl.mechanism) && is.function.test(sasl.authenticationProvider)) return
  const mechanism = String(sasl.mechanism).toLowerCase()
  const rules = Object.hasOwn(MECHANISMS, mechanism) && MECHANISMS[mechanism]
  if (!rules) {
    const { accepts } = is.oneOf(...Object.keys(MECHANISMS))
    throw invalidOption(
      caller,
      `option "kafka.sasl.mechanism" must be ${accepts}, or come with an "authenticationProvider".`,
    )
  }
  checkOptions(caller, sasl, { mechanism: needed, ...rules }, saslHints, 'kafka.sasl.')
}

const TLS_NAMES = [
  'ca',
  'cert',
  'key',
  'pfx',
  'crl',
  'passphrase',
  'servername',
  'rejectUnauthorized',
  'checkServerIdentity',
  'minVersion',
  'maxVersion',
]

const tlsHints = {
  caFile: 'ca',
  caCert: 'ca',
  'ca.location': 'ca',
  truststore: 'ca',
  'truststore.location': 'ca',
  certificate: 'cert',
  certFile: 'cert',
  keyFile: 'key',
  privateKey: 'key',
  keystore: 'pfx',
  'keystore.location': 'pfx',
  password: 'passphrase',
  'key.password': 'passphrase',
}

/** Node has many TLS options and ignores what it does not know, so only likely slips are refused. */
export function checkSsl(caller: string, ssl: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(ssl)) {
    const meant = value !== undefined && !TLS_NAMES.includes(name) && suggestion(name, TLS_NAMES, tlsHints)
    if (meant) throw invalidOption(caller, `unknown option ${quote(`kafka.ssl.${name}`)}. ${meant}`)
  }
  for (const name of ['ca', 'cert', 'key']) {
    if ([ssl[name]].flat().some((pem) => typeof pem === 'string' && pem !== '' && !pem.includes('-----BEGIN ')))
      throw invalidOption(
        caller,
        `option "kafka.ssl.${name}" must be PEM text. For a file, give its content, not its path.`,
      )
  }
  if (Boolean(ssl.cert) !== Boolean(ssl.key) && !ssl.privateKeyEngine)
    throw invalidOption(caller, 'options "kafka.ssl.cert" and "kafka.ssl.key" must be given together.')
}
