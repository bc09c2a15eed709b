import type { Attributes } from '@opentelemetry/api'
import type { RecordHeaders } from '../common/headers.ts'
import { is, type Rule, type Rules } from '../common/options.ts'

/** What the `attributes` hook sees of a record. */
export interface TracedRecordInfo {
  readonly operation: 'send' | 'process'
  readonly topic: string
  /** Not yet known for `send`. */
  readonly partition?: number
  /** Not yet known for `send`. */
  readonly offset?: number
  /** The key, if it is text. */
  readonly key: string | undefined
  readonly headers: RecordHeaders
}

export interface TracingOptions {
  /**
   * How a `process` span relates to the producer's span: `'parent'` (the default) continues its trace, and `'link'`
   * starts a new one. Both link to it, and both keep its baggage.
   */
  relation?: 'parent' | 'link'
  /**
   * For a record that is produced with a trace context in its headers: `'replace'` (the default) writes the `send`
   * span's context over it, and `'keep'` leaves the record in the trace that it carries, as an outbox relay needs.
   */
  existingContext?: 'replace' | 'keep'
  /** Attribute names from before (`'old'`, the default) or since (`'new'`) semantic conventions 1.45, or `'both'`. */
  attributeNames?: 'old' | 'new' | 'both'
  /** Records each key that is text, up to 256 characters of it. Default false: keys often identify people. */
  recordKey?: boolean
  /** More attributes for a record's `send` or `process` span. Called only for spans that are recorded. */
  attributes?: (record: TracedRecordInfo) => Attributes | undefined
}

export const tracingRules: Rules<TracingOptions> = {
  relation: is.oneOf('parent', 'link'),
  existingContext: is.oneOf('replace', 'keep'),
  attributeNames: is.oneOf('old', 'new', 'both'),
  recordKey: is.boolean,
  attributes: is.function,
}

export const isTracing: Rule = is.either(is.object(tracingRules), is.oneOf(false))
