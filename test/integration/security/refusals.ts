import { expect, test } from 'vitest'
import { address, bearer, certificates, login, open, SECRET, secure, token } from './broker.ts'
import { expectRefusal } from './watch.ts'

const { ca, client, stranger, lockedKey } = certificates
const WRONG = `${SECRET}-wrong`
/** A broker that just hangs up could be restarting, so these cases use up their retries first. */
const retry = { retries: 1, initialRetryTime: 10 }

function failingProvider() {
  throw Object.assign(new Error('status 401'), { request: { clientSecret: SECRET } })
}

// biome-ignore format: a table
const cases = [
  ['a wrong PLAIN password', secure(login('plain', 'admin', WRONG)), 'AUTHENTICATION_FAILED', /Invalid username or password.*"kafka.sasl"/],
  ['a wrong SCRAM password', secure(login('scram-sha-512', 'admin', WRONG)), 'AUTHENTICATION_FAILED', /invalid credentials/],
  ['an unknown SCRAM user', secure(login('scram-sha-256', 'nobody')), 'AUTHENTICATION_FAILED', /invalid credentials/],
  ['an expired token', secure(bearer(() => token(-60_000))), 'AUTHENTICATION_FAILED', /refused the token.*invalid_token/],
  ['a token that is not one', secure(bearer(() => WRONG)), 'AUTHENTICATION_FAILED', /token/],
  ['a provider that gives no token', secure(bearer(() => undefined)), 'AUTHENTICATION_FAILED', /must resolve to/],
  ['a provider that throws', { ...secure(bearer(failingProvider)), retry }, 'AUTHENTICATION_FAILED', /oauthBearerProvider" threw: status 401/],
  ['a mechanism that is not offered', { brokers: address.BRIEF, sasl: login('scram-sha-256') }, 'AUTHENTICATION_FAILED', /"kafka.sasl.mechanism"/],
  ['SASL against a listener without it', { ...open, sasl: login('plain') }, 'AUTHENTICATION_FAILED', /remove "kafka.sasl"/],
  ['no SASL against a listener with it', { ...secure(undefined), retry }, 'BROKER_UNREACHABLE', /set "kafka.sasl"/],
  ['an untrusted broker', { brokers: address.TLS, ssl: true }, 'TLS_FAILED', /certificate.*"kafka.ssl.ca"/],
  ['a broker of another authority', { brokers: address.TLS, ssl: { ca: stranger.cert } }, 'TLS_FAILED', /"kafka.ssl.ca"/],
  ['a certificate for another name', { brokers: address.TLS, ssl: { ca, servername: 'other.invalid' } }, 'TLS_FAILED', /does not match.*servername/],
  ['no client certificate', { brokers: address.MTLS, ssl: { ca }, retry }, expect.stringMatching(/TLS_FAILED|BROKER_UNREACHABLE/), /client certificate/],
  ['an untrusted client certificate', { brokers: address.MTLS, ssl: { ca, ...stranger }, retry }, expect.stringMatching(/TLS_FAILED|BROKER_UNREACHABLE/), /client certificate/],
  ['a wrong passphrase', { brokers: address.MTLS, ssl: { ca, cert: client.cert, key: lockedKey, passphrase: WRONG } }, 'TLS_FAILED', /"passphrase"/],
  ['a key of another certificate', { brokers: address.MTLS, ssl: { ca, cert: client.cert, key: stranger.key } }, 'TLS_FAILED', /mismatch/],
  ['TLS against a plain port', { ...open, ssl: { ca }, retry }, 'BROKER_UNREACHABLE', /does not speak TLS, remove "kafka.ssl"/],
  ['plain text against a TLS port', { brokers: address.SECURE, sasl: login('plain') }, 'TLS_FAILED', /speaks TLS: set "kafka.ssl"/],
]

export function refusals() {
  test.for(cases)('%s is named, and no secret is', ([, kafka, code, message]) => expectRefusal(kafka, code, message))
}
