import { invalidOption } from '../common/options.ts'
import { decodeText } from './decode.ts'
import { keyOf } from './names.ts'
import { type Entry, unquote } from './settings.ts'

const MAX_LENGTH = 2 ** 20
const LINE = /^(?:export\s+)?([^\s=:]+)\s*([=:]?)(.*)$/s
/** A line that is not like this may be the rest of a secret, so it is told only by its number. */
const LOOKS_LIKE_NAME = /^([a-z][a-z\d]*(\.[a-z\d_-]+)+|acks|retries|debug|partitioner|log_level|KAFKA_[A-Z\d_]+)$/
/** Only librdkafka has these, and for it a backslash is just a character. */
const VERBATIM = /^(KAFKA_\w+|sasl\.(username|password)|ssl\.(ca|certificate|key|crl)\.location)$/
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' }

export function readProperties(caller: string, content: string | Uint8Array): Entry[] {
  if (content.length > MAX_LENGTH)
    throw invalidOption(caller, 'the text is longer than 1 MiB, so it is not a configuration.')
  const text = typeof content === 'string' ? content : decodeText(content)
  if (text.includes('\0'))
    throw invalidOption(caller, 'the text is binary, or is UTF-16 read as UTF-8. Give the bytes: readFileSync(path).')
  // `trim` also takes off a byte order mark.
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trim())
  const entries: Entry[] = []
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] as string
    if (line === '' || /^[#!]/.test(line)) continue
    const [, name = '', separator, rest = ''] = LINE.exec(line) ?? []
    // `password="…";` is the rest of a JAAS line, and not our alias.
    const isKnown = keyOf(name) && /[._]/.test(name)
    if (!isKnown && !(separator && LOOKS_LIKE_NAME.test(name))) {
      const advice =
        lines.length === 1
          ? "Give the file's content, not its path."
          : 'If it continues the line before, end that with a backslash.'
      throw invalidOption(caller, `line ${at + 1} is not a Kafka property of the form name=value. ${advice}`)
    }
    if (VERBATIM.test(name) && !rest.includes('-----BEGIN ')) {
      entries.push({ name, value: unquote(rest.trim()) })
      continue
    }
    const { value, last } = gather(rest, lines, at)
    at = last
    entries.push({ name, value: unquote(unescapeJava(value).trim()) })
  }
  return entries
}

/** Joins the lines that a backslash continues, and those of PEM text that was pasted without any. */
function gather(first: string, lines: string[], at: number): { value: string; last: number } {
  const parts: string[] = []
  let inPem = false
  for (let line = first, last = at; ; line = lines[++last] as string) {
    const [begin, end] = [line.lastIndexOf('-----BEGIN '), line.lastIndexOf('-----END ')]
    if (begin !== end) inPem = begin > end
    let backslashes = 0
    while (line[line.length - 1 - backslashes] === '\\') backslashes++
    const continued = backslashes % 2 === 1
    parts.push(continued ? line.slice(0, -1) : `${line}\n`)
    const next = lines[last + 1]
    if (next === undefined || !(continued || inPem || next.startsWith('-----BEGIN ')))
      return { value: parts.join(''), last }
  }
}

function unescapeJava(value: string): string {
  return value.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, hex: string | undefined, character: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[character] ?? character),
  )
}
