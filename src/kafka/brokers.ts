import { TracedKafkaError } from '../common/errors.ts'
import { quote } from '../common/text.ts'
import type { Address } from './transport.ts'

const ADDRESS = /^(?:([\w+-]+):\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?\/?$/i

export interface BrokerEntry extends Address {
  /** The listener name in front of `://`, in capitals. */
  readonly scheme: string | undefined
}

/** Reads addresses as people have them: lists or one string, with spaces, quotes or a `PLAINTEXT://` prefix. */
export function parseBrokers(brokers: string | readonly string[]): BrokerEntry[] {
  const entries = [brokers]
    .flat()
    .flatMap((text) => text.split(/[\s,;"']+/))
    .filter(Boolean)
  if (entries.length === 0) throw invalid('is empty')
  // Before any entry is quoted: a password may have been split at a comma or a space.
  if (entries.some((entry) => /[@=]/.test(entry)))
    throw invalid('has a user or a connection string in it; credentials belong in "kafka.sasl"')
  return entries.map((entry) => {
    const [, scheme, ipv6, name, port = '9092'] = ADDRESS.exec(entry) ?? []
    const host = ipv6 ?? name
    if (!host || Number(port) < 1 || Number(port) > 65_535) throw invalid(`has ${quote(entry)}`)
    return { scheme: scheme?.toUpperCase(), host, port: Number(port) }
  })
}

function invalid(problem: string): TracedKafkaError {
  return new TracedKafkaError(
    'INVALID_OPTION',
    `Option "kafka.brokers" ${problem}. Give addresses such as "localhost:9092".`,
  )
}
