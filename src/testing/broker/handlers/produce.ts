import { Produce } from '../../../kafka/apis/log.ts'
import { Code } from '../../../kafka/error-codes.ts'
import { Batch } from '../../../kafka/records/batch.ts'
import { At } from '../../../kafka/records/layout.ts'
import { type Log, recordsOf } from '../log.ts'
import { epochOf } from '../sequences.ts'
import { type Context, defineHandler, ledLog, mapPartitions } from './handler.ts'

const answer = (partition: number, errorCode: number, baseOffset = -1, logStartOffset = -1) => ({
  partition,
  errorCode,
  baseOffset,
  logAppendTime: -1,
  logStartOffset,
  recordErrors: [],
  errorMessage: null,
})

/** The one whole batch that a partition's bytes have to be, or the error code. */
function parse(bytes: Buffer, maxBytes: number): Batch | number {
  if (bytes.length < At.records || At.leaderEpoch + bytes.readInt32BE(At.length) !== bytes.length) {
    return Code.INVALID_RECORD
  }
  if (bytes.length > maxBytes) return Code.MESSAGE_TOO_LARGE
  try {
    const batch = new Batch(Buffer.from(bytes))
    const isWhole = [...recordsOf(batch)].length === batch.nextOffset - batch.baseOffset
    return isWhole && !batch.isControl ? batch : Code.INVALID_RECORD
  } catch {
    return Code.CORRUPT_MESSAGE
  }
}

function checkTransaction(batch: Batch, log: Log, transactionalId: string | null, { cluster }: Context): number {
  if (!batch.isTransactional) return Code.NONE
  if (transactionalId === null) return Code.TRANSACTIONAL_ID_AUTHORIZATION_FAILED
  const producer = { transactionalId, producerId: batch.producerId, producerEpoch: epochOf(batch) }
  return cluster.transactions.verify(producer, ({ logs }) => logs.has(log))
}

export const produce = defineHandler(Produce, {
  refuse: ({ topics }, errorCode) => ({
    throttleMs: 0,
    topics: mapPartitions(topics, ({ partition }) => answer(partition, errorCode)),
  }),
  handle: ({ topics, acks, transactionalId }, context) => ({
    throttleMs: 0,
    topics: mapPartitions(topics, ({ partition, records }, name) => {
      if (![-1, 0, 1].includes(acks)) return answer(partition, Code.INVALID_REQUIRED_ACKS)
      const topic = context.cluster.topics.named(name)
      const log = ledLog(topic?.logs[partition], context)
      if (typeof log === 'number') return answer(partition, log)
      const batch = parse(records, topic?.maxMessageBytes ?? 0)
      if (typeof batch === 'number') return answer(partition, batch)
      const stored = log.sequences.duplicateOf(batch)
      const errorCode =
        checkTransaction(batch, log, transactionalId, context) ||
        (stored === undefined ? log.sequences.check(batch) : Code.NONE)
      return answer(partition, errorCode, errorCode ? -1 : (stored ?? log.append(batch.bytes)), log.start)
    }),
  }),
})
