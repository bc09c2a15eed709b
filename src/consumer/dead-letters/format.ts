import type { HeaderPair, RecordHeaders } from '../../common/headers.ts'
import type { PartitionOffset } from '../../common/topic-partition.ts'
import { readInt64 } from '../../kafka/wire/reader.ts'
import { encode, int32, int64 } from '../../kafka/wire/schema.ts'
import { errorDetails } from './error-details.ts'

// Format 1. These headers are stored data: docs/dead-letters.md describes them, and no release may change them.

const PREFIX = 'kafka_dlt-'

/** Where a dead letter came from, and why it failed. */
export interface DeadLetter extends PartitionOffset {
  readonly timestamp: number | undefined
  readonly groupId: string | undefined
  /** Undefined in a dead letter that Spring wrote. */
  readonly attempts: number | undefined
  readonly error: {
    readonly type: string | undefined
    readonly message: string | undefined
    readonly stack: string | undefined
  }
}

interface Failure extends PartitionOffset {
  readonly timestamp: number
  readonly hasAppendTime: boolean
  readonly groupId: string | undefined
  readonly attempts: number
  readonly error: unknown
}

/** The headers that the record had before it ever failed. */
export function ownHeaders(headers: RecordHeaders): HeaderPair[] {
  return [...headers].filter(([name]) => !name.startsWith(PREFIX))
}

/** Spring Kafka's names and encodings, and two headers of our own. */
export function failureHeaders({ error, ...failure }: Failure): HeaderPair[] {
  const { type, causeType, message, stack } = errorDetails(error)
  const headers: Record<string, string | Buffer | undefined> = {
    'original-topic': failure.topic,
    'original-partition': encode(int32, failure.partition),
    'original-offset': encode(int64, failure.offset),
    'original-timestamp': encode(int64, failure.timestamp),
    'original-timestamp-type': failure.hasAppendTime ? 'LogAppendTime' : 'CreateTime',
    'original-consumer-group': failure.groupId,
    'exception-fqcn': type,
    'exception-cause-fqcn': causeType,
    'exception-message': message,
    'exception-stacktrace': stack,
    attempts: encode(int32, failure.attempts),
    format: '1',
  }
  return Object.entries(headers).flatMap(([name, value]): HeaderPair[] =>
    value === undefined ? [] : [[PREFIX + name, value]],
  )
}

/** The details of a dead letter written by this package or by Spring Kafka; undefined for any other record. */
export function readDeadLetter({ headers }: { readonly headers: RecordHeaders }): DeadLetter | undefined {
  // Spring appends on each failure, so the last of each name counts.
  const values = new Map(headers)
  const text = (name: string) => values.get(PREFIX + name)?.toString()
  const number = (name: string, size: 4 | 8) => {
    const bytes = values.get(PREFIX + name)
    if (bytes?.length !== size) return undefined
    return size === 4 ? bytes.readInt32BE() : readInt64(bytes, 0)
  }
  // Spring has other names for a key that it could not deserialize.
  const exception = (name: string) => text(`exception-${name}`) ?? text(`key-exception-${name}`)
  const topic = text('original-topic')
  const partition = number('original-partition', 4)
  const offset = number('original-offset', 8)
  if (topic === undefined || partition === undefined || offset === undefined) return undefined
  // Such as a number that was written as text, and happens to have the right length.
  if (partition < 0 || offset < 0 || !Number.isSafeInteger(offset)) return undefined
  return {
    topic,
    partition,
    offset,
    timestamp: number('original-timestamp', 8),
    groupId: text('original-consumer-group'),
    attempts: number('attempts', 4),
    error: { type: exception('fqcn'), message: exception('message'), stack: exception('stacktrace') },
  }
}
