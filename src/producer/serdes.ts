import { checkOptions } from '../common/options.ts'
import { serdeRules } from './options.ts'
import type { Serdes } from './types.ts'

/** A serde that is left out stays as it was, and so does its type. */
export function mergeSerdes<K, V>(
  current: Required<Serdes<never, never>>,
  given: Serdes<K, V>,
): Required<Serdes<K, V>> {
  checkOptions('withSerdes', given, serdeRules)
  return { key: given.key ?? current.key, value: given.value ?? current.value } as Required<Serdes<K, V>>
}
