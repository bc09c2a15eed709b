import type { ConnectionOptions } from 'node:tls'
import { readCertificates } from './certificates.ts'
import { KEYS } from './names.ts'
import type { Settings } from './settings.ts'

export interface Tls {
  readonly options: ConnectionOptions
  readonly hasCertificates: boolean
  /** Some setting is about TLS. */
  readonly isMentioned: boolean
  /** One for each check that is turned off. */
  readonly warnings: string[]
}

export function readTls(settings: Settings): Tls {
  const options = readCertificates(settings)
  const hasCertificates = Object.keys(options).length > 0
  const warnings: string[] = []

  const hostCheck = 'ssl.endpoint.identification.algorithm'
  if (settings.isEmpty(hostCheck) || settings.oneOf(hostCheck, ['HTTPS', 'NONE']) === 'NONE') {
    options.checkServerIdentity = () => undefined
    warnings.push(`${settings.name(hostCheck)} turns off the check that a certificate is for the broker's name.`)
  }
  const verification = 'enable.ssl.certificate.verification'
  if (settings.flag(verification) === false) {
    options.rejectUnauthorized = false
    warnings.push(`${settings.name(verification)} turns off the check of certificates, so anyone can pose as a broker.`)
  }

  // Node's least is TLS 1.2, and it stays so. For Java, "ssl.protocol" is the most that is offered.
  const versions = settings
    .get('ssl.enabled.protocols')
    ?.toUpperCase()
    .split(/\s*,\s*/)
  if (versions && !versions.includes('TLSV1.2')) {
    if (!versions.includes('TLSV1.3'))
      throw settings.error(`${settings.name('ssl.enabled.protocols')} must allow TLSv1.2 or TLSv1.3.`)
    options.minVersion = 'TLSv1.3'
  }
  settings.oneOf('ssl.protocol', ['TLS', 'TLSV1.2', 'TLSV1.3'])

  const isMentioned = KEYS.some((key) => key.includes('ssl.') && (settings.get(key) || settings.isEmpty(key)))
  return { options, hasCertificates, isMentioned, warnings }
}
