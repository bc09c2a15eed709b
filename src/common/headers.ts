/** A record's headers, in the order they were written. A name may repeat, and a value may be null. */
export interface RecordHeaders extends Iterable<[name: string, value: Buffer | null]> {
  /** The last value under `name`, as UTF-8 text; `undefined` if there is no such header. */
  get(name: string): string | null | undefined
  /** Every value under `name`, as UTF-8 text. */
  getAll(name: string): (string | null)[]
}

export type HeaderValue = string | Uint8Array | null

/** A header on its way out. */
export type HeaderPair = readonly [name: string, value: HeaderValue]

const toBuffer = (value: string | Uint8Array) =>
  typeof value === 'string' ? Buffer.from(value) : Buffer.from(value.buffer, value.byteOffset, value.byteLength)

const toText = (value: HeaderValue) =>
  value === null || typeof value === 'string' ? value : toBuffer(value).toString()

/** Shows pairs as `RecordHeaders`. */
export class PairHeaders implements RecordHeaders {
  readonly #pairs: readonly HeaderPair[]

  constructor(pairs: readonly HeaderPair[]) {
    this.#pairs = pairs
  }

  get(name: string): string | null | undefined {
    const pair = this.#pairs.findLast(([candidate]) => candidate === name)
    return pair && toText(pair[1])
  }

  getAll(name: string): (string | null)[] {
    return this.#pairs.filter(([candidate]) => candidate === name).map(([, value]) => toText(value))
  }

  *[Symbol.iterator](): Iterator<[string, Buffer | null]> {
    for (const [name, value] of this.#pairs) yield [name, value === null ? null : toBuffer(value)]
  }
}
