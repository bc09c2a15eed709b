import {
  array,
  bytes,
  int8,
  int16,
  int32,
  int64,
  nullableString,
  string,
  struct,
  topicsOf,
  uuid,
} from '../wire/schema.ts'
import { defineApi } from './api.ts'

export const Produce = defineApi({
  name: 'Produce',
  key: 0,
  version: 8,
  flexible: false,
  lane: 'produce',
  request: struct({
    transactionalId: nullableString,
    acks: int16,
    timeoutMs: int32,
    topics: topicsOf({ partition: int32, records: bytes }),
  }),
  response: struct({
    topics: topicsOf({
      partition: int32,
      errorCode: int16,
      baseOffset: int64,
      logAppendTime: int64,
      logStartOffset: int64,
      recordErrors: array(struct({ index: int32, message: nullableString })),
      errorMessage: nullableString,
    }),
    throttleMs: int32,
  }),
})

/**
 * Version 13 names topics by id, so a position is never applied to a topic that was deleted and made again. With
 * `lastFetchedEpoch`, the leader answers `divergingEpoch` if its log was truncated below the position.
 */
export const Fetch = defineApi({
  name: 'Fetch',
  key: 1,
  version: 13,
  flexible: true,
  lane: 'fetch',
  request: struct({
    replicaId: int32,
    maxWaitMs: int32,
    minBytes: int32,
    maxBytes: int32,
    isolationLevel: int8,
    sessionId: int32,
    sessionEpoch: int32,
    topics: array(
      struct({
        topicId: uuid,
        partitions: array(
          struct({
            partition: int32,
            currentLeaderEpoch: int32,
            offset: int64,
            lastFetchedEpoch: int32,
            logStartOffset: int64,
            maxBytes: int32,
          }),
        ),
      }),
    ),
    forgottenTopics: array(struct({ topicId: uuid, partitions: array(int32) })),
    rackId: string,
  }),
  response: struct({
    throttleMs: int32,
    errorCode: int16,
    sessionId: int32,
    topics: array(
      struct({
        topicId: uuid,
        partitions: array(
          struct(
            {
              partition: int32,
              errorCode: int16,
              highWatermark: int64,
              lastStableOffset: int64,
              logStartOffset: int64,
              abortedTransactions: array(struct({ producerId: int64, firstOffset: int64 })),
              preferredReadReplica: int32,
              records: bytes,
            },
            { divergingEpoch: struct({ epoch: int32, endOffset: int64 }) },
          ),
        ),
      }),
    ),
  }),
})

/** The two times that `ListOffsets` reads as the ends of a log. */
export const LOG_END = -1
export const LOG_START = -2

export const ListOffsets = defineApi({
  name: 'ListOffsets',
  key: 2,
  version: 5,
  flexible: false,
  lane: 'lookup',
  request: struct({
    replicaId: int32,
    isolationLevel: int8,
    topics: topicsOf({ partition: int32, currentLeaderEpoch: int32, timestamp: int64 }),
  }),
  response: struct({
    throttleMs: int32,
    topics: topicsOf({ partition: int32, errorCode: int16, timestamp: int64, offset: int64, leaderEpoch: int32 }),
  }),
})
