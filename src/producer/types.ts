import type { Context } from '@opentelemetry/api'
import type { MaybePromise } from '../common/async.ts'
import type { Enlistable } from '../common/enlistment.ts'
import type { HeaderPair, HeaderValue } from '../common/headers.ts'
import type { Serializer } from '../serde/types.ts'

/** Read and copied during the call, so it and its buffers may be reused at once, unless an async serde still reads them. */
export interface ProducerRecord<K = string, V = string> {
  topic: string
  key?: K | null
  /** Null writes a tombstone. */
  value: V | null
  /** An object, or `[name, value]` pairs where names repeat, such as a consumed record's `headers`. */
  headers?: Readonly<Record<string, HeaderValue | undefined>> | Iterable<HeaderPair>
  /** Default: the partitioner's choice. */
  partition?: number
  /** Milliseconds since 1970. Default: the time of the call. */
  timestamp?: number
}

export interface RecordMetadata {
  readonly topic: string
  readonly partition: number
  /** -1 where the broker does not say, as with `acks: 0`. */
  readonly offset: number
}

export interface Serdes<K, V> {
  key?: Serializer<K>
  value?: Serializer<V>
}

/** A step of `pipeline` from `node:stream/promises`. */
export type Stage<In, Out> = (
  source: AsyncIterable<In> | Iterable<In>,
  options?: { signal?: AbortSignal },
) => AsyncIterableIterator<Out>

// biome-ignore lint/suspicious/noConfusingVoidType: a function may end without a return
export type Forwarded<K, V> = ProducerRecord<K, V> | readonly ProducerRecord<K, V>[] | null | undefined | void

export interface Producer<K = string, V = string> extends AsyncDisposable {
  /** Resolves once the record is acknowledged. Calls are batched, and keep their order per partition. */
  produce(record: ProducerRecord<K, V>): Promise<RecordMetadata>
  /** One result per record, in their order. A record that fails does not affect the others. */
  produceChunk(records: Iterable<ProducerRecord<K, V>>): Promise<PromiseSettledResult<RecordMetadata>[]>
  /** A stream stage: records in, their metadata out, in order. It ends with the first record that fails. */
  pipe(): Stage<ProducerRecord<K, V>, RecordMetadata>
  /** A stream stage: produces what `toRecords` returns inside each item's trace, and passes the item on once acknowledged. */
  forward<Item extends { readonly context: Context }>(
    toRecords: (item: Item) => MaybePromise<Forwarded<K, V>>,
  ): Stage<Item, Item>
  /** Commits what `fn` did with `tx`, or none of it. Needs `transactionalId`. Calls queue, so they cannot nest. */
  transaction<T>(fn: (tx: Transaction<K, V>) => MaybePromise<T>): Promise<T>
  /** The same producer, for other types. Closing either closes both. */
  withSerdes<K2 = K, V2 = V>(serdes: Serdes<K2, V2>): Producer<K2, V2>
  /** Resolves once every record produced so far is acknowledged or has failed. */
  flush(): Promise<void>
  /** Refuses new records, waits for the earlier records and transactions, and disconnects. */
  close(): Promise<void>
}

export interface Transaction<K = string, V = string> {
  /** Need not be awaited: the commit waits for it, and its failure aborts the transaction. */
  produce(record: ProducerRecord<K, V>): Promise<RecordMetadata>
  /** Commits these consumed records' offsets with the transaction. An abort rewinds their partitions. */
  markConsumed(records: Enlistable | Iterable<Enlistable>): void
  /** The same transaction, for other types. */
  withSerdes<K2 = K, V2 = V>(serdes: Serdes<K2, V2>): Transaction<K2, V2>
}
