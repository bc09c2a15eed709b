import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { printable } from '../../common/text.ts'

export interface Attempt {
  address: string
  usesTls: boolean
  usesSasl: boolean
  /** How far the connection got. */
  stage: 'connecting' | 'handshake' | 'first request' | 'open'
}

const TLS_CODE = /^ERR_(SSL|TLS|OSSL)_|CERT|^UNABLE_TO_|^HOSTNAME_MISMATCH$|^INVALID_(CA|PURPOSE)$/
const SASL_TYPES = ['SASL_AUTHENTICATION_FAILED', 'UNSUPPORTED_SASL_MECHANISM', 'ILLEGAL_SASL_STATE']

export function unreachable(address: string, reason: string, cause?: unknown): TracedKafkaError {
  return new TracedKafkaError('BROKER_UNREACHABLE', `Could not reach the broker at ${address}: ${reason}`, {
    cause,
    retriable: true,
  })
}

/** Names the cause of a failed connection, as far as it can be told from the outside. */
export function connectionError(cause: unknown, attempt: Attempt): TracedKafkaError {
  if (cause instanceof TracedKafkaError) return cause
  const { name, code, type, errors } = Object(cause) as {
    name?: unknown
    code?: unknown
    type?: unknown
    errors?: unknown
  }
  // A host with several addresses fails with an AggregateError, which has no message of its own.
  const reason = printable(messageOf(Array.isArray(errors) ? errors[0] : cause).trim())
  if (typeof code === 'string' && TLS_CODE.test(code)) {
    const advice =
      'Check that this listener speaks TLS, that "kafka.ssl.ca" trusts it, and that "kafka.ssl" has any client certificate it asks for.'
    return new TracedKafkaError('TLS_FAILED', `TLS with ${attempt.address} failed: ${reason}. ${advice}`, { cause })
  }
  if (name === 'KafkaJSSASLAuthenticationError' || SASL_TYPES.includes(String(type))) {
    const advice =
      type === 'ILLEGAL_SASL_STATE' ? 'This listener does not use SASL: remove "kafka.sasl".' : 'Check "kafka.sasl".'
    return new TracedKafkaError(
      'AUTHENTICATION_FAILED',
      `Authentication with ${attempt.address} failed: ${reason}. ${advice}`,
      { cause },
    )
  }
  return unreachable(attempt.address, `${reason}.${hint(attempt, code)}`, cause)
}

/** A broker that expects another security protocol just hangs up, like one that is shutting down. */
function hint({ stage, usesTls, usesSasl }: Attempt, code: unknown): string {
  if (stage === 'connecting') {
    return usesTls && code === 'ECONNRESET'
      ? ' If this listener does not speak TLS, remove "kafka.ssl".'
      : ' Check "kafka.brokers", and the listeners that the brokers advertise.'
  }
  if (stage === 'handshake') {
    return usesTls
      ? ' If this listener asks for a client certificate, add it to "kafka.ssl".'
      : ' If this listener speaks TLS, set "kafka.ssl".'
  }
  return stage === 'first request' && !usesSasl ? ' If this listener asks for SASL, set "kafka.sasl".' : ''
}
