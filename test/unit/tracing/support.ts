import { vi } from 'vitest'
import { PairHeaders } from '../../../src/common/headers.ts'
import { ConsumerSpans } from '../../../src/tracing/consumer-spans.ts'
import { ProducerSpans } from '../../../src/tracing/producer-spans.ts'

export const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736'
export const SPAN_ID = '00f067aa0ba902b7'
export const TRACEPARENT = `00-${TRACE_ID}-${SPAN_ID}-01`

export const incoming = (headers = [], fields = {}) => ({
  offset: 7,
  timestamp: 1000,
  headers: new PairHeaders(headers),
  keyBytes: null,
  isTombstone: false,
  ...fields,
})

export const outgoing = (headers = [], fields = {}) => ({
  topic: 'orders',
  key: null,
  tombstone: false,
  headers,
  ...fields,
})

export function clients(options = undefined) {
  const logger = { debug() {}, info() {}, warn: vi.fn(), error() {} }
  const producer = new ProducerSpans(options, { clientId: 'shop', logger })
  const consumer = new ConsumerSpans(options, { clientId: 'shop', groupId: 'billing', logger })
  const partition = consumer.partition('orders', 3)
  /** The ended span of one attempt at `record`. */
  const process = (record, attempt = 1, previous = undefined) => {
    const traced = partition.process(record, Date.now(), attempt, previous)
    traced.end()
    return traced
  }
  return { logger, producer, consumer, partition, process }
}
