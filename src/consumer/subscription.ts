import { type MaybePromise, noop } from '../common/async.ts'
import { isRetriable, TracedKafkaError } from '../common/errors.ts'
import { checkOptions, invalidOption, is } from '../common/options.ts'
import { isTransactional } from '../producer/producer.ts'
import type { Forwarded, Producer } from '../producer/types.ts'
import { commitDeliveries, storedElsewhere } from './delivery/commits.ts'
import type { Delivery } from './delivery/delivery.ts'
import { Feed } from './delivery/feed.ts'
import { ConsumedRecord } from './delivery/record.ts'
import { ChunkJob, takeChunk } from './handlers/chunk-job.ts'
import type { Job } from './handlers/job.ts'
import {
  type ChunkOptions,
  chunkRules,
  type HandlerOptions,
  handlerRules,
  type Policy,
  readPolicy,
} from './handlers/options.ts'
import { RecordJob } from './handlers/record-job.ts'
import { TransactionJob } from './handlers/transaction-job.ts'
import { Worker } from './handlers/worker.ts'
import { closeAll, type Lifecycle } from './lifecycle.ts'
import { consumerHints } from './options.ts'
import { openRecords, PartitionStreams } from './streams/open.ts'
import type { Deserializers } from './subscribe-options.ts'
import type { CommitOptions, ConsumerRecord, PartitionStream, StreamOptions, Subscription } from './types.ts'
import { ClosePromise } from './user-code.ts'

/** The ways to read a subscription. `Subscription` documents them. */
export class OpenSubscription<K, V> implements Subscription<K, V> {
  readonly #lifecycle: Lifecycle
  readonly #serdes: Deserializers<K, V>

  constructor(lifecycle: Lifecycle, { key, value }: Deserializers<K, V>) {
    this.#lifecycle = lifecycle
    this.#serdes = { key, value }
  }

  async tracedConsumeChunk(
    handler: (record: ConsumerRecord<K, V>) => unknown,
    options: HandlerOptions = {},
  ): Promise<void> {
    const policy = readPolicy('tracedConsumeChunk', handler, options, handlerRules, consumerHints)
    await this.#run(policy, (feed) => {
      const delivery = feed.take()
      return delivery && new RecordJob(feed, policy, delivery, handler)
    })
  }

  async consumeChunk(handler: (records: ConsumerRecord<K, V>[]) => unknown, options: ChunkOptions = {}): Promise<void> {
    const policy = readPolicy('consumeChunk', handler, options, chunkRules, consumerHints)
    await this.#runChunks(policy, (feed, chunk) => new ChunkJob(feed, policy, chunk, handler))
  }

  async exactlyOnce<K2, V2>(
    producer: Producer<K2, V2>,
    toRecords: (record: ConsumerRecord<K, V>) => MaybePromise<Forwarded<K2, V2>>,
  ): Promise<void> {
    if (!isTransactional(producer)) throw invalidOption('exactlyOnce', 'the producer must have a "transactionalId".')
    if (!this.#hasGroup) throw new TracedKafkaError('INVALID_USE', 'exactlyOnce() needs a consumer with a "groupId".')
    const policy = readPolicy('exactlyOnce', toRecords, {}, chunkRules, {})
    // An empty transaction fences a dead predecessor. Its open transaction would otherwise keep the offsets unreadable.
    const lifecycle = this.#lifecycle
    if (!lifecycle.stopped)
      producer.transaction(noop).catch((error) => isRetriable(error) || lifecycle.stopped || lifecycle.fail(error))
    await this.#runChunks(policy, (feed, chunk) => new TransactionJob(feed, policy, chunk, { producer, toRecords }))
  }

  records(options?: StreamOptions): AsyncIterableIterator<ConsumerRecord<K, V>> {
    return openRecords(this.#lifecycle, this.#serdes, this.#commits('records', options))
  }

  partitionedRecords(options?: StreamOptions): AsyncIterableIterator<PartitionStream<K, V>> {
    const commits = this.#commits('partitionedRecords', options)
    return new PartitionStreams(
      this.#lifecycle,
      this.#serdes,
      commits,
      true,
      ([stream]) => stream as PartitionStream<K, V>,
    )
  }

  assignments(options?: StreamOptions): AsyncIterableIterator<PartitionStream<K, V>[]> {
    return new PartitionStreams(
      this.#lifecycle,
      this.#serdes,
      this.#commits('assignments', options),
      false,
      (streams) => streams,
    )
  }

  async commit(records: Iterable<ConsumerRecord<unknown, unknown>>, options?: CommitOptions): Promise<void> {
    await commitDeliveries(deliveriesOf(records, 'commit()'), options)
  }

  markCommitted(records: Iterable<ConsumerRecord<unknown, unknown>>): void {
    for (const delivery of deliveriesOf(records, 'markCommitted()')) storedElsewhere(delivery)
  }

  stop(): void {
    this.#lifecycle.stop()
  }

  close(): Promise<void> {
    return this.#close(true)
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#close(false)
  }

  #close(repeatError: boolean): Promise<void> {
    const lifecycle = this.#lifecycle
    const { runloop } = lifecycle.services
    return ClosePromise.of(
      closeAll([lifecycle], repeatError),
      ({ consumer, subscriber = lifecycle }) => consumer === runloop && subscriber === lifecycle,
    )
  }

  get #hasGroup(): boolean {
    return this.#lifecycle.services.env.settings.groupId !== undefined
  }

  #commits(caller: string, options: StreamOptions = {}): boolean {
    checkOptions(caller, options, { commits: is.boolean }, consumerHints)
    if (options.commits && !this.#hasGroup) throw invalidOption(caller, '"commits" needs a consumer with a "groupId".')
    return options.commits ?? this.#hasGroup
  }

  #runChunks(policy: Policy, toJob: (feed: Feed<K, V>, chunk: Delivery[]) => Job): Promise<void> {
    return this.#run(policy, (feed) => {
      const chunk = takeChunk(feed)
      return chunk.length > 0 ? toJob(feed, chunk) : undefined
    })
  }

  async #run(policy: Policy, take: (feed: Feed<K, V>) => Job | undefined): Promise<void> {
    const lifecycle = this.#lifecycle
    lifecycle.read({
      closesOnStop: true,
      attach: (partitions) => {
        for (const partition of partitions) {
          const feed = new Feed(partition, lifecycle.services, this.#serdes, policy.concurrency > 1)
          partition.attach(new Worker(feed, policy, () => take(feed)), this.#hasGroup)
        }
      },
    })
    const drainError = await lifecycle.closed
    lifecycle.drainReported = true
    if (lifecycle.failure) throw lifecycle.failure.error
    if (drainError) throw drainError
  }
}

function deliveriesOf(records: Iterable<unknown>, caller: string): Delivery[] {
  // One record by itself is an easy slip, and clear in meaning.
  const list = Symbol.iterator in Object(records) ? [...records] : [records]
  return list.map((record) => ConsumedRecord.deliveryOf(record, caller))
}
