import {
  array,
  boolean,
  int8,
  int16,
  int32,
  nullableArray,
  nullableString,
  string,
  struct,
  uuid,
} from '../wire/schema.ts'
import { defineApi } from './api.ts'

export const NO_TOPIC_ID = '0'.repeat(32)

/** Version 10 is the first with topic ids, which tell a topic from an earlier one of the same name. */
export const Metadata = defineApi({
  name: 'Metadata',
  key: 3,
  version: 10,
  flexible: true,
  lane: 'lookup',
  request: struct({
    topics: nullableArray(struct({ topicId: uuid, topic: string })),
    allowAutoTopicCreation: boolean,
    includeClusterOperations: boolean,
    includeTopicOperations: boolean,
  }),
  response: struct({
    throttleMs: int32,
    brokers: array(struct({ nodeId: int32, host: string, port: int32, rack: nullableString })),
    clusterId: nullableString,
    controllerId: int32,
    topics: array(
      struct({
        errorCode: int16,
        topic: string,
        topicId: uuid,
        isInternal: boolean,
        partitions: array(
          struct({
            errorCode: int16,
            partition: int32,
            leader: int32,
            leaderEpoch: int32,
            replicas: array(int32),
            inSyncReplicas: array(int32),
            offlineReplicas: array(int32),
          }),
        ),
        topicOperations: int32,
      }),
    ),
    clusterOperations: int32,
  }),
})

export const FindCoordinator = defineApi({
  name: 'FindCoordinator',
  key: 10,
  version: 2,
  flexible: false,
  lane: 'lookup',
  request: struct({ key: string, keyType: int8 }),
  response: struct({
    throttleMs: int32,
    errorCode: int16,
    errorMessage: nullableString,
    nodeId: int32,
    host: string,
    port: int32,
  }),
})
