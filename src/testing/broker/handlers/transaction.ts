import {
  AddOffsetsToTxn,
  AddPartitionsToTxn,
  DescribeTransactions,
  EndTxn,
  InitProducerId,
} from '../../../kafka/apis/transaction.ts'
import { Code } from '../../../kafka/error-codes.ts'
import { NO_PRODUCER } from '../transactions.ts'
import { defineHandler, mapPartitions, outcome } from './handler.ts'

const MAX_TRANSACTION_TIMEOUT_MS = 900_000
const TRANSACTIONAL_ID_NOT_FOUND = 105

const noProducer = (errorCode: number) => ({ ...outcome(errorCode), ...NO_PRODUCER })

export const initProducerId = defineHandler(InitProducerId, {
  refuse: (_, errorCode) => noProducer(errorCode),
  handle(request, { cluster: { transactions } }) {
    const { transactionalId, transactionTimeoutMs } = request
    // Without a transactional id there is nothing to bump: the producer gets a new id.
    if (transactionalId === null) {
      return { ...outcome(Code.NONE), producerId: transactions.newProducerId(), producerEpoch: 0 }
    }
    if (transactionalId === '') return noProducer(Code.INVALID_REQUEST)
    if (transactionTimeoutMs < 1 || transactionTimeoutMs > MAX_TRANSACTION_TIMEOUT_MS) {
      return noProducer(Code.INVALID_TRANSACTION_TIMEOUT)
    }
    const transaction = transactions.open(transactionalId)
    const errorCode = transaction.init(request, transactionTimeoutMs)
    if (errorCode) return noProducer(errorCode)
    return { ...outcome(Code.NONE), producerId: transaction.producerId, producerEpoch: transaction.epoch }
  },
})

const perPartition = (
  topics: { topic: string; partitions: number[] }[],
  codeOf: (topic: string, partition: number) => number,
) => ({
  throttleMs: 0,
  topics: mapPartitions(topics, (partition, topic) => ({ partition, errorCode: codeOf(topic, partition) })),
})

export const addPartitionsToTxn = defineHandler(AddPartitionsToTxn, {
  refuse: ({ topics }, errorCode) => perPartition(topics, () => errorCode),
  handle(request, { cluster: { topics, transactions } }) {
    const logs = request.topics.flatMap(({ topic, partitions }) => partitions.map((each) => topics.log(topic, each)))
    if (!logs.every((log) => log !== undefined)) {
      return perPartition(request.topics, (topic, partition) =>
        topics.log(topic, partition) ? Code.OPERATION_NOT_ATTEMPTED : Code.UNKNOWN_TOPIC_OR_PARTITION,
      )
    }
    const transaction = transactions.identify(request)
    if (typeof transaction === 'number') return perPartition(request.topics, () => transaction)
    transaction.begin()
    for (const log of logs) transaction.logs.add(log)
    return perPartition(request.topics, () => Code.NONE)
  },
})

export const addOffsetsToTxn = defineHandler(AddOffsetsToTxn, {
  refuse: (_, errorCode) => outcome(errorCode),
  handle(request, { cluster }) {
    const transaction = cluster.transactions.identify(request)
    if (typeof transaction === 'number') return outcome(transaction)
    transaction.begin()
    transaction.groups.add(cluster.group(request.groupId).offsets)
    return outcome(Code.NONE)
  },
})

export const endTxn = defineHandler(EndTxn, {
  refuse: (_, errorCode) => outcome(errorCode),
  handle(request, { cluster }) {
    const transaction = cluster.transactions.identify(request)
    return outcome(typeof transaction === 'number' ? transaction : transaction.end(request.commit))
  },
})

const undescribed = (transactionalId: string, errorCode: number) => ({
  errorCode,
  transactionalId,
  state: '',
  timeoutMs: 0,
  startTime: 0,
  ...NO_PRODUCER,
  topics: [],
})

export const describeTransactions = defineHandler(DescribeTransactions, {
  refuse: ({ transactionalIds }, errorCode) => ({
    throttleMs: 0,
    transactions: transactionalIds.map((id) => undescribed(id, errorCode)),
  }),
  handle: ({ transactionalIds }, { cluster }) => ({
    throttleMs: 0,
    transactions: transactionalIds.map((id) => {
      const transaction = cluster.transactions.find(id)
      if (!transaction) return undescribed(id, TRANSACTIONAL_ID_NOT_FOUND)
      const { state, timeoutMs, startTime, producerId, epoch: producerEpoch, logs } = transaction
      const topics = cluster.topics.names.flatMap((topic) => {
        const partitions = cluster.topics.named(topic)?.logs.flatMap((log, index) => (logs.has(log) ? [index] : []))
        return partitions?.length ? [{ topic, partitions }] : []
      })
      return { ...undescribed(id, Code.NONE), state, timeoutMs, startTime, producerId, producerEpoch, topics }
    }),
  }),
})
