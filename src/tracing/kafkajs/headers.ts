import type { IHeaders } from 'kafkajs'
import type { HeaderPair } from '../../common/headers.ts'

/** KafkaJS keeps headers in an object, with an array for a name that repeats. */
export function toPairs(headers: IHeaders | undefined): HeaderPair[] {
  const pairs: HeaderPair[] = []
  for (const [name, value] of Object.entries(headers ?? {})) {
    for (const item of Array.isArray(value) ? value : [value]) pairs.push([name, item ?? null])
  }
  return pairs
}

export function fromPairs(pairs: readonly HeaderPair[]): IHeaders {
  // A Map, because a header may be named __proto__.
  const headers = new Map<string, unknown>()
  for (const [name, value] of pairs) headers.set(name, headers.has(name) ? [headers.get(name), value].flat() : value)
  return Object.fromEntries(headers) as IHeaders
}
