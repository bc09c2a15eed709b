import type { Settings } from './settings.ts'

export interface Jaas {
  /** Without its package, such as `PlainLoginModule`. */
  readonly module: string
  readonly options: Map<string, string>
}

const HEAD = /^(?:[\w$]+\.)*(\w+)\s+(?:required|requisite|sufficient|optional)\b/i
const OPTION = /\s*([\w.-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;"'“”‘’]+))/gsy

/** Reads `some.LoginModule required name="value" …;`. */
export function readJaas(settings: Settings): Jaas | undefined {
  const text = settings.get('sasl.jaas.config')
  if (!text) return undefined
  const [head = '', module] = HEAD.exec(text) ?? []
  const options = new Map<string, string>()
  let end = head.length
  for (const [match, name = '', double, single, bare = ''] of text.slice(end).matchAll(OPTION)) {
    const value = (double ?? single)?.replace(/\\(.)/gs, '$1') ?? bare
    settings.checkFilledIn(value, 'sasl.jaas.config')
    options.set(name, value)
    end += match.length
  }
  if (module && ['', ';'].includes(text.slice(end).trim())) return { module, options }
  const form = 'a.LoginModule required username="…" password="…";'
  throw settings.error(`${settings.name('sasl.jaas.config')} must be one entry, with straight quotes: ${form}`)
}
