import { type Context, ROOT_CONTEXT } from '@opentelemetry/api'

/**
 * A context with at most one value, which for most records is their span. The API's own makes a map and three
 * closures at every change, twice per record. A second value turns this into one of those.
 */
class LightContext implements Context {
  readonly #key: symbol | undefined
  readonly #value: unknown

  constructor(key?: symbol, value?: unknown) {
    this.#key = key
    this.#value = value
  }

  getValue(key: symbol): unknown {
    return key === this.#key ? this.#value : undefined
  }

  setValue(key: symbol, value: unknown): Context {
    if (this.#key === undefined || key === this.#key) return new LightContext(key, value)
    return ROOT_CONTEXT.setValue(this.#key, this.#value).setValue(key, value)
  }

  deleteValue(key: symbol): Context {
    return key === this.#key ? EMPTY_CONTEXT : this
  }
}

/** Holds nothing, like `ROOT_CONTEXT`. */
export const EMPTY_CONTEXT: Context = new LightContext()

export const lighten = (context: Context): Context => (context === ROOT_CONTEXT ? EMPTY_CONTEXT : context)
