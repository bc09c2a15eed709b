import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { printable } from '../../common/text.ts'

export interface Attempt {
  address: string
  usesTls: boolean
  usesSasl: boolean
  /** How far the connection got. */
  stage: 'connecting' | 'handshake' | 'login' | 'first request' | 'open'
  /** The password or token in use, which a server might echo. */
  secret?: string
}

const TLS_CODE = /^ERR_(SSL|TLS|OSSL)_|CERT|^UNABLE_TO_|^HOSTNAME_MISMATCH$|^INVALID_(CA|PURPOSE)$/
const CHECK_SASL = 'Check "kafka.sasl".'
const SASL_ADVICE: Record<string, string> = {
  SASL_AUTHENTICATION_FAILED: CHECK_SASL,
  UNSUPPORTED_SASL_MECHANISM: 'Set "kafka.sasl.mechanism" to one that this listener offers.',
  ILLEGAL_SASL_STATE: 'This listener does not use SASL: remove "kafka.sasl".',
}

export class HungUp extends Error {
  override message = 'it closed the connection'
}

export function unreachable(address: string, reason: string, cause?: unknown): TracedKafkaError {
  return new TracedKafkaError('BROKER_UNREACHABLE', `Could not reach the broker at ${address}: ${reason}`, {
    cause,
    retriable: true,
  })
}

/** It has no cause, since that could hold what the message leaves out. */
export function loginFailed(attempt: Attempt, reason: string, advice = CHECK_SASL, retriable = false) {
  const safe = attempt.secret ? reason.replaceAll(attempt.secret, '[hidden]') : reason
  const problem = `Authentication with ${attempt.address} failed: ${sentence(safe)} ${advice}`
  return new TracedKafkaError('AUTHENTICATION_FAILED', problem.trimEnd(), { retriable })
}

/** For what Node throws before it connects, when it cannot make sense of the TLS options. */
export function unusableTls(error: unknown, { usesTls }: Attempt): TracedKafkaError | undefined {
  const { code = 'ERR_OSSL_' } = Object(error) as { code?: unknown }
  if (!usesTls || !/^ERR_(SSL|TLS|OSSL|CRYPTO|INVALID_ARG)_/.test(String(code))) return undefined
  // Node goes on to print the value, which may be a key or a passphrase.
  const [reason = ''] = messageOf(error).split(' Received ')
  const problem = `"kafka.ssl" cannot be used: ${sentence(reason)} Check its "key", "cert", "pfx" and "passphrase".`
  return new TracedKafkaError('TLS_FAILED', problem)
}

/** Names the cause of a failed connection, as far as it can be told from the outside. */
export function connectionError(cause: unknown, attempt: Attempt): TracedKafkaError {
  if (cause instanceof TracedKafkaError) return cause
  const { name, code, type, errors } = Object(cause) as Record<string, unknown>
  // A host with several addresses fails with an AggregateError, which has no message of its own.
  const reason = messageOf(Array.isArray(errors) ? errors[0] : cause)
  // Once a connection has worked, a TLS fault is one of the network, and not of the settings.
  if (typeof code === 'string' && TLS_CODE.test(code) && attempt.stage !== 'open') {
    const problem = `TLS with ${attempt.address} failed (${code}): ${sentence(reason)} ${tlsAdvice(code)}`
    // Node's error holds the certificate chain, which is circular and breaks a logger's JSON.stringify.
    return new TracedKafkaError('TLS_FAILED', problem, { cause: Object.assign(new Error(reason), { code }) })
  }
  // A broker also says this to a second re-authentication within a second. A new connection is let in.
  const tooSoon = type === 'ILLEGAL_SASL_STATE' && attempt.stage !== 'login'
  const advice = name === 'KafkaJSSASLAuthenticationError' ? CHECK_SASL : SASL_ADVICE[String(type)]
  if (advice && !tooSoon) return loginFailed(attempt, reason, advice)
  return unreachable(
    attempt.address,
    `${sentence(reason)}${hint(attempt, cause instanceof HungUp || code === 'ECONNRESET' || code === 'EPIPE')}`,
    cause,
  )
}

const sentence = (text: string) => `${printable(text.trim().slice(0, 500)).replace(/\.$/, '')}.`

function tlsAdvice(code: string): string {
  if (code.includes('ALTNAME')) return 'Connect by a name in its certificate, or set "kafka.ssl.servername".'
  if (/ALERT.*(CERTIFICATE|UNKNOWN_CA)/.test(code))
    return 'The broker wants a client certificate that it trusts: check "kafka.ssl.cert" and "kafka.ssl.key".'
  if (/EXPIRED|NOT_YET_VALID/.test(code)) return "Renew the broker's certificate, or check this machine's clock."
  if (!code.startsWith('ERR_')) return 'Give the authority that signed its certificate as "kafka.ssl.ca".'
  return 'Check that this listener speaks TLS, and that "kafka.ssl" has any client certificate it asks for.'
}

/** A broker that expects another security protocol just hangs up, like one that is shutting down. */
function hint({ stage, usesTls, usesSasl }: Attempt, hungUp: boolean): string {
  switch (stage) {
    case 'connecting':
      return usesTls && hungUp
        ? ' If this listener does not speak TLS, remove "kafka.ssl".'
        : ' Check "kafka.brokers", and the listeners that the brokers advertise.'
    case 'handshake':
      return usesTls
        ? ' If this listener asks for a client certificate, add it to "kafka.ssl".'
        : ' If this listener speaks TLS, set "kafka.ssl".'
    case 'login':
      return ' This was while logging in: check "kafka.sasl", and any provider in it.'
    default:
      return stage === 'first request' && !usesSasl ? ' If this listener asks for SASL, set "kafka.sasl".' : ''
  }
}
