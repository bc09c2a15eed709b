import type { ClientOptions } from '../../client/options.ts'
import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { createProducerOn } from '../../producer/producer.ts'
import type { Producer } from '../../producer/types.ts'
import { serde } from '../../serde/index.ts'
import { validSpanContext } from '../../tracing/carrier.ts'
import { ProducerSpans } from '../../tracing/producer-spans.ts'
import type { Traced } from '../../tracing/span.ts'
import type { Delivery } from '../delivery/delivery.ts'
import { describe } from '../delivery/failures.ts'
import type { Env } from '../runloop/env.ts'
import { failureHeaders, ownHeaders } from './format.ts'

/** Writes failed records to their dead-letter topics, over the consumer's own connections. */
export class DeadLetterWriter {
  readonly #env: Env
  readonly #options: ClientOptions
  readonly #spans: ProducerSpans
  #producer: Producer<Uint8Array, Uint8Array> | undefined

  constructor(env: Env, options: ClientOptions) {
    this.#env = env
    this.#options = options
    this.#spans = new ProducerSpans(options.tracing, { clientId: env.cluster.transport.clientId, logger: env.logger })
  }

  /** Resolves once the dead letter is acknowledged. */
  async write(
    topic: string,
    { raw, where, source }: Delivery,
    error: unknown,
    attempts: number,
    attempt: Traced,
  ): Promise<void> {
    const { keyBytes: key, valueBytes: value, timestamp, hasAppendTime } = raw
    const original = ownHeaders(raw.headers)
    const span = this.#spans.send({ topic, key, tombstone: value === null, headers: original }, attempt.context)
    // A record that carries a trace stays in it with its headers untouched. Any other is given the attempt's.
    const own = validSpanContext(source.spans.contextOf(raw)) ? original : span.headers
    const details = failureHeaders({
      ...where,
      timestamp,
      hasAppendTime,
      groupId: this.#env.settings.groupId,
      attempts,
      error,
    })
    try {
      if (topic === where.topic) throw new Error('it is the topic that the record was read from')
      const { partition, offset } = await this.#open().produce({ topic, key, value, headers: [...own, ...details] })
      span.acknowledged(partition, offset)
    } catch (cause) {
      span.fail(cause)
      const problem = `Could not write ${describe(where)} to the dead-letter topic "${topic}", so it stays uncommitted: ${messageOf(cause)}`
      throw new TracedKafkaError('DEAD_LETTER_FAILED', problem, { ...where, cause })
    }
  }

  async close(): Promise<void> {
    await this.#producer?.close()
  }

  #open(): Producer<Uint8Array, Uint8Array> {
    const { registry, metrics, logger } = this.#options
    // Compressed, so that a record which only fitted its topic that way fits this one too, headers and all.
    this.#producer ??= createProducerOn<Uint8Array, Uint8Array>(this.#env.cluster, {
      registry,
      metrics,
      logger,
      tracing: false,
      compression: 'gzip',
      key: serde.bytes,
      value: serde.bytes,
    })
    return this.#producer
  }
}
