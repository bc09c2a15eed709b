import { array, boolean, bytes, int16, int32, int64, nullableString, string, struct, topicsOf } from '../wire/schema.ts'
import { defineApi } from './api.ts'

/** How a member proves itself. Outside a group, the generation is -1 and the member id is empty. */
export const memberFields = { generation: int32, memberId: string, instanceId: nullableString }
export const commitFields = { partition: int32, offset: int64, leaderEpoch: int32, metadata: nullableString }
export const outcome = struct({ throttleMs: int32, errorCode: int16 })
export const outcomePerPartition = struct({
  throttleMs: int32,
  topics: topicsOf({ partition: int32, errorCode: int16 }),
})

export const JoinGroup = defineApi({
  name: 'JoinGroup',
  key: 11,
  version: 5,
  flexible: false,
  lane: 'join',
  request: struct({
    groupId: string,
    sessionTimeoutMs: int32,
    rebalanceTimeoutMs: int32,
    memberId: string,
    instanceId: nullableString,
    protocolType: string,
    protocols: array(struct({ name: string, metadata: bytes })),
  }),
  response: struct({
    throttleMs: int32,
    errorCode: int16,
    generation: int32,
    protocol: string,
    leaderId: string,
    memberId: string,
    members: array(struct({ memberId: string, instanceId: nullableString, metadata: bytes })),
  }),
})

export const SyncGroup = defineApi({
  name: 'SyncGroup',
  key: 14,
  version: 3,
  flexible: false,
  lane: 'join',
  request: struct({
    groupId: string,
    ...memberFields,
    assignments: array(struct({ memberId: string, assignment: bytes })),
  }),
  response: struct({ throttleMs: int32, errorCode: int16, assignment: bytes }),
})

export const Heartbeat = defineApi({
  name: 'Heartbeat',
  key: 12,
  version: 3,
  flexible: false,
  lane: 'heartbeat',
  request: struct({ groupId: string, ...memberFields }),
  response: outcome,
})

export const LeaveGroup = defineApi({
  name: 'LeaveGroup',
  key: 13,
  version: 3,
  flexible: false,
  lane: 'coordinator',
  request: struct({ groupId: string, members: array(struct({ memberId: string, instanceId: nullableString })) }),
  response: struct({
    throttleMs: int32,
    errorCode: int16,
    members: array(struct({ memberId: string, instanceId: nullableString, errorCode: int16 })),
  }),
})

export const OffsetCommit = defineApi({
  name: 'OffsetCommit',
  key: 8,
  version: 7,
  flexible: false,
  lane: 'coordinator',
  request: struct({ groupId: string, ...memberFields, topics: topicsOf(commitFields) }),
  response: outcomePerPartition,
})

export const OffsetFetch = defineApi({
  name: 'OffsetFetch',
  key: 9,
  version: 7,
  flexible: true,
  lane: 'coordinator',
  request: struct({
    groupId: string,
    topics: array(struct({ topic: string, partitions: array(int32) })),
    requireStable: boolean,
  }),
  response: struct({ throttleMs: int32, topics: topicsOf({ ...commitFields, errorCode: int16 }), errorCode: int16 }),
})
