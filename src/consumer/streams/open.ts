import { Notifier } from '../../common/async.ts'
import { Feed } from '../delivery/feed.ts'
import type { Lifecycle } from '../lifecycle.ts'
import type { OwnedPartition } from '../runloop/owned-partition.ts'
import type { Deserializers } from '../subscribe-options.ts'
import type { PartitionStream } from '../types.ts'
import { DONE, PullIterator } from './iterator.ts'
import { RecordStream, type StreamHost } from './record-stream.ts'

export function openRecords<K, V>(
  lifecycle: Lifecycle,
  serdes: Deserializers<K, V>,
  commits: boolean,
  progressed?: StreamHost['progressed'],
): RecordStream<K, V> {
  const { services } = lifecycle
  const stream = new RecordStream<K, V>({
    pacer: services.pacer,
    commits,
    isOver: () => lifecycle.isOver(),
    left: () => lifecycle.left(),
    progressed,
  })
  lifecycle.read({
    closesOnStop: false,
    attach(partitions) {
      for (const partition of partitions) stream.add(new Feed(partition, services, serdes))
    },
    wake: () => stream.wake(),
  })
  return stream
}

interface Entry<K, V> {
  readonly owned: OwnedPartition
  readonly stream: PartitionStream<K, V>
}

/** A stream of partitions' streams. `shape` turns one assignment into the items to yield. */
export class PartitionStreams<K, V, Item> extends PullIterator<Item> {
  readonly #lifecycle: Lifecycle
  readonly #shape: (streams: PartitionStream<K, V>[]) => Item
  readonly #changed = new Notifier()
  #pending: Entry<K, V>[][] = []
  #ended = false

  /** With `singly`, each partition counts as an assignment of its own. */
  constructor(
    lifecycle: Lifecycle,
    serdes: Deserializers<K, V>,
    commits: boolean,
    singly: boolean,
    shape: (streams: PartitionStream<K, V>[]) => Item,
  ) {
    super()
    this.#lifecycle = lifecycle
    this.#shape = shape
    lifecycle.read({
      closesOnStop: false,
      attach: (partitions) => {
        const entries = partitions.map((owned) => ({
          owned,
          stream: openPartition(new Feed(owned, lifecycle.services, serdes), commits),
        }))
        const current = this.#pending.filter((assignment) => assignment.some(({ owned }) => !owned.draining))
        this.#pending = [...current, ...(singly ? entries.map((entry) => [entry]) : [entries])]
        this.#changed.notify()
      },
      wake: () => this.#changed.notify(),
    })
  }

  protected async pull(): Promise<IteratorResult<Item, undefined>> {
    try {
      while (!this.#ended && !this.#lifecycle.isOver()) {
        // A partition that came and went before anyone asked has nothing to read.
        const streams = this.#pending.shift()?.flatMap(({ owned, stream }) => (owned.draining ? [] : [stream]))
        if (!streams) await this.#changed.wait()
        else if (streams.length > 0) return { done: false, value: this.#shape(streams) }
      }
    } catch (error) {
      this.#ended = true
      throw error
    }
    this.#ended = true
    return DONE
  }

  protected leave(): void {
    if (!this.#ended) this.#lifecycle.left()
    this.#ended = true
  }
}

function openPartition<K, V>(feed: Feed<K, V>, commits: boolean): PartitionStream<K, V> {
  const { partition: owned, services } = feed
  const { topic, partition } = owned
  const left = () => {
    if (owned.draining) return
    services.env.logger.warn(
      { topic, partition },
      "A partition's stream was left, so nobody reads it until it is assigned again",
    )
    owned.limit = 0
    owned.ownership.dropQueue()
  }
  const records = new RecordStream<K, V>({ pacer: services.pacer, commits, isOver: () => owned.draining, left })
  records.add(feed)
  return { topic, partition, records }
}
