import type { EachBatchHandler, EachBatchPayload, EachMessageHandler, EachMessagePayload, KafkaMessage } from 'kafkajs'
import { PairHeaders } from '../../common/headers.ts'
import { invalidOption } from '../../common/options.ts'
import { nameOf, type TopicPartition } from '../../common/topic-partition.ts'
import { ConsumerSpans, type PartitionSpans, type SpanRecord } from '../consumer-spans.ts'
import { traceCall } from '../span.ts'
import { toPairs } from './headers.ts'
import { clientOf, type KafkaJsTracingOptions } from './options.ts'

export interface TracedBatchPayload extends EachBatchPayload {
  /** Runs `fn` inside a `process` span in that message's own trace. */
  traceMessage<R>(message: KafkaMessage, fn: () => R): R
}

/** An `eachMessage` handler that runs inside each message's `process` span. */
export function traceEachMessage(
  handler: (payload: EachMessagePayload) => unknown,
  options: KafkaJsTracingOptions = {},
): EachMessageHandler {
  const spansOf = partitionSpans('traceEachMessage', handler, options)
  return async (payload) => {
    await traceCall(spansOf(payload).process(toRecord(payload.message), undefined, 1), () => handler(payload))
  }
}

/** An `eachBatch` handler that runs inside one `process` span, linked to the messages' producers. */
export function traceEachBatch(
  handler: (payload: TracedBatchPayload) => unknown,
  options: KafkaJsTracingOptions = {},
): EachBatchHandler {
  const spansOf = partitionSpans('traceEachBatch', handler, options)
  return async (payload) => {
    const spans = spansOf(payload.batch)
    const receivedAt = Date.now()
    const traceMessage = <R>(message: KafkaMessage, fn: () => R) =>
      traceCall(spans.process(toRecord(message), receivedAt, 1), fn)
    const span = spans.chunk(payload.batch.messages.map(toRecord), undefined, 1)
    await traceCall(span, () => handler({ ...payload, traceMessage }))
  }
}

/** A handler never hears that a partition was revoked, so the cache is bounded instead. */
const MAX_CACHED_PARTITIONS = 10_000

function partitionSpans(caller: string, handler: unknown, options: KafkaJsTracingOptions) {
  if (typeof handler !== 'function') throw invalidOption(caller, 'expects a handler function.')
  const spans = new ConsumerSpans(options, clientOf(caller, options))
  const cache = new Map<string, PartitionSpans>()
  return (source: TopicPartition): PartitionSpans => {
    const name = nameOf(source)
    let cached = cache.get(name)
    if (!cached) {
      if (cache.size >= MAX_CACHED_PARTITIONS) cache.clear()
      cached = spans.partition(source.topic, source.partition)
      cache.set(name, cached)
    }
    return cached
  }
}

function toRecord(message: KafkaMessage): SpanRecord {
  return {
    offset: Number(message.offset),
    timestamp: Number(message.timestamp),
    headers: new PairHeaders(toPairs(message.headers)),
    keyBytes: message.key,
    isTombstone: message.value === null,
  }
}
