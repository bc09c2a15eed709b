import type { ErrorCode } from '../common/errors.ts'

export type Labels = Record<string, string>
/** A label that is undefined is left out. */
export type SomeLabels = Record<string, string | undefined>

/** The labels that we set, and those that Prometheus keeps for histograms and summaries. */
export const RESERVED_LABEL =
  /^(client_id|group|topic|partition|state|change|reason|outcome|error_type|le|quantile|messaging_.*|__.*)$/

/** The conventions' value for an error that has no name of its own. */
export const OTHER = '_OTHER'

/** In one order and as they will be written, so that series which read the same are the same. */
export function normalize(labels: SomeLabels): Labels {
  const normal: Labels = {}
  for (const name of Object.keys(labels).sort()) {
    const value = labels[name]
    if (value) normal[name] = value.toWellFormed()
  }
  return normal
}

const OPERATION_TYPES = { send: 'send', poll: 'receive', process: 'process', commit: 'settle' }

/** The conventions' attributes, spelt as OpenTelemetry's Prometheus exporters spell them. */
export function messagingLabels(
  operation: keyof typeof OPERATION_TYPES,
  about: { topic?: string; group?: string; errorType?: string; typed?: boolean },
): SomeLabels {
  return {
    messaging_system: 'kafka',
    messaging_operation_name: operation,
    messaging_operation_type: about.typed ? OPERATION_TYPES[operation] : undefined,
    messaging_destination_name: about.topic,
    messaging_consumer_group_name: about.group,
    error_type: about.errorType,
  }
}

const BROKER_ERRORS: ErrorCode[] = ['BROKER_UNREACHABLE', 'BROKER_ERROR', 'AUTHENTICATION_FAILED', 'NOT_AUTHORIZED']

/** Closed lists, because `increase()` misses the first error of a series that did not start at 0. */
export const ERROR_TYPES = {
  fetch: [...BROKER_ERRORS, 'UNKNOWN_TOPIC', 'OFFSET_OUT_OF_RANGE', 'CORRUPT_BATCH'],
  commit: [...BROKER_ERRORS, 'COMMIT_FAILED', 'PARTITION_NOT_OWNED', 'FENCED'],
  produce: [
    ...BROKER_ERRORS,
    'UNKNOWN_TOPIC',
    'RECORD_TOO_LARGE',
    'DELIVERY_TIMEOUT',
    'SERIALIZATION_FAILED',
    'FENCED',
    'TRANSACTION_ABORTED',
  ],
} satisfies Record<string, ErrorCode[]>
