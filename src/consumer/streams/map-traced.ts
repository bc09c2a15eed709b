import type { MaybePromise } from '../../common/async.ts'
import { checkOptions, is } from '../../common/options.ts'
import type { ConsumerRecord } from '../types.ts'
import { DONE, PullIterator } from './iterator.ts'

class Mapped<In, Out> extends PullIterator<Out> {
  readonly #source: AsyncIterator<In>
  readonly #map: (item: In) => Promise<Out>

  constructor(source: AsyncIterable<In>, map: (item: In) => Promise<Out>) {
    super()
    this.#source = source[Symbol.asyncIterator]()
    this.#map = map
  }

  protected async pull(): Promise<IteratorResult<Out, undefined>> {
    const next = await this.#source.next()
    if (next.done) return DONE
    try {
      return { done: false, value: await this.#map(next.value) }
    } catch (error) {
      await this.leave()
      throw error
    }
  }

  protected leave(): unknown {
    return this.#source.return?.()
  }
}

/** A stream stage: runs `fn` in a span called `name` for each record. Its result becomes the record's value. */
export function mapTraced<K, V, T>(
  name: string,
  fn: (record: ConsumerRecord<K, V>) => MaybePromise<T>,
): (source: AsyncIterable<ConsumerRecord<K, V>>) => AsyncIterableIterator<ConsumerRecord<K, T>> {
  checkOptions('mapTraced', { name, fn }, { name: is.required(is.text), fn: is.required(is.function) })
  return (source) => new Mapped(source, async (record) => record.withValue(await record.trace(name, fn)))
}
