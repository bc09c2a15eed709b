import { isPromise } from '../../common/async.ts'
import { UNTRACED } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import type { Feed } from '../delivery/feed.ts'
import type { ConsumerRecord } from '../types.ts'
import { Job, type Step } from './job.ts'
import type { Policy } from './options.ts'

/** One record through `tracedConsumeChunk`'s handler. */
export class RecordJob<K, V> extends Job<K, V> {
  readonly head: Delivery
  readonly #handler: (record: ConsumerRecord<K, V>) => unknown
  #counted = false

  constructor(
    feed: Feed<K, V>,
    policy: Policy,
    delivery: Delivery,
    handler: (record: ConsumerRecord<K, V>) => unknown,
  ) {
    super(feed, policy)
    this.head = delivery
    this.#handler = handler
    delivery.attempt = this
  }

  protected call(): unknown {
    const { head, feed } = this
    if (!this.#counted) feed.count(head)
    this.#counted = true
    this.span = feed.spans.process(
      head.raw,
      head.fetchedAt,
      this.attempts,
      this.span === UNTRACED ? undefined : this.span,
    )
    return this.span.run(RecordJob.#handle, this)
  }

  static #handle<K, V>(job: RecordJob<K, V>): unknown {
    const handler = job.#handler
    const record = job.feed.read(job.head, job.span.context)
    return isPromise(record)
      ? record.then((read) => job.head.ownership.aborted || handler(read))
      : adopt(handler(record))
  }

  protected succeeded(): Step {
    this.head.link(this.span)
    this.head.finish(false)
    return 'done'
  }

  protected passedOver(): Step {
    return this.succeeded()
  }
}

/** A lazy thenable, such as a query builder, starts its work in `then`: that must happen inside the span. */
function adopt(result: unknown): unknown {
  return isPromise(result) ? Promise.resolve(result) : result
}
