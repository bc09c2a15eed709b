import { array, boolean, int16, int32, int64, nullableString, string, struct, topicsOf } from '../wire/schema.ts'
import { defineApi } from './api.ts'

import { commitFields, memberFields, outcome, outcomePerPartition } from './group.ts'

const producerFields = { producerId: int64, producerEpoch: int16 }

/** From version 3 on it carries the current id and epoch, so that a fenced producer cannot bump past its successor. */
export const InitProducerId = defineApi({
  name: 'InitProducerId',
  key: 22,
  version: 4,
  flexible: true,
  lane: 'coordinator',
  request: struct({ transactionalId: nullableString, transactionTimeoutMs: int32, ...producerFields }),
  response: struct({ throttleMs: int32, errorCode: int16, ...producerFields }),
})

export const AddPartitionsToTxn = defineApi({
  name: 'AddPartitionsToTxn',
  key: 24,
  version: 2,
  flexible: false,
  lane: 'coordinator',
  request: struct({
    transactionalId: string,
    ...producerFields,
    topics: array(struct({ topic: string, partitions: array(int32) })),
  }),
  response: outcomePerPartition,
})

export const AddOffsetsToTxn = defineApi({
  name: 'AddOffsetsToTxn',
  key: 25,
  version: 2,
  flexible: false,
  lane: 'coordinator',
  request: struct({ transactionalId: string, ...producerFields, groupId: string }),
  response: outcome,
})

/** Goes to the group's coordinator. Version 3 carries the generation, so a fenced member's offsets are refused. */
export const TxnOffsetCommit = defineApi({
  name: 'TxnOffsetCommit',
  key: 28,
  version: 3,
  flexible: true,
  lane: 'coordinator',
  request: struct({
    transactionalId: string,
    groupId: string,
    ...producerFields,
    ...memberFields,
    topics: topicsOf(commitFields),
  }),
  response: outcomePerPartition,
})

export const EndTxn = defineApi({
  name: 'EndTxn',
  key: 26,
  version: 2,
  flexible: false,
  lane: 'coordinator',
  request: struct({ transactionalId: string, ...producerFields, commit: boolean }),
  response: outcome,
})

export const DescribeTransactions = defineApi({
  name: 'DescribeTransactions',
  key: 65,
  version: 0,
  flexible: true,
  lane: 'coordinator',
  request: struct({ transactionalIds: array(string) }),
  response: struct({
    throttleMs: int32,
    transactions: array(
      struct({
        errorCode: int16,
        transactionalId: string,
        state: string,
        timeoutMs: int32,
        startTime: int64,
        ...producerFields,
        topics: array(struct({ topic: string, partitions: array(int32) })),
      }),
    ),
  }),
})
