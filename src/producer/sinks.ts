import type { TracedKafkaError } from '../common/errors.ts'
import type { Sink } from './delivery/pending.ts'
import type { RecordMetadata } from './types.ts'

/** The outcome of one record, as a promise. */
export class RecordSink implements Sink {
  readonly #outcome = Promise.withResolvers<RecordMetadata>()

  get promise(): Promise<RecordMetadata> {
    return this.#outcome.promise
  }

  resolve(_: number, metadata: RecordMetadata): void {
    this.#outcome.resolve(metadata)
  }

  reject(_: number, error: TracedKafkaError): void {
    this.#outcome.reject(error)
  }
}

/** The outcomes of many records, behind one promise. */
export class ChunkSink implements Sink {
  readonly #outcome = Promise.withResolvers<PromiseSettledResult<RecordMetadata>[]>()
  readonly #results: PromiseSettledResult<RecordMetadata>[]
  #left: number

  constructor(count: number) {
    this.#results = new Array(count)
    this.#left = count
    if (count === 0) this.#outcome.resolve([])
  }

  get promise(): Promise<PromiseSettledResult<RecordMetadata>[]> {
    return this.#outcome.promise
  }

  resolve(index: number, value: RecordMetadata): void {
    this.#set(index, { status: 'fulfilled', value })
  }

  reject(index: number, reason: TracedKafkaError): void {
    this.#set(index, { status: 'rejected', reason })
  }

  #set(index: number, result: PromiseSettledResult<RecordMetadata>): void {
    this.#results[index] = result
    if (--this.#left === 0) this.#outcome.resolve(this.#results)
  }
}
