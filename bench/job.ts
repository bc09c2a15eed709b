// What the harness and its worker processes tell each other.

export const CLIENTS = ['ours', 'kafkajs', 'platformatic'] as const
export type ClientName = (typeof CLIENTS)[number]

/** `unsampled` and `sampled` have an SDK and no exporter; `exported` sends every span over OTLP. */
export type Tracing = 'off' | 'unsampled' | 'sampled' | 'exported'

/** The content of a topic. */
export interface Data {
  records: number
  partitions: number
  /** 100 bytes of text, or 1 KB of JSON. */
  value: 'text' | 'json'
  keys: number
  /** The flag in each record's `traceparent`. */
  sampled: boolean
  compression: 'none' | 'gzip'
}

export interface Work {
  task: 'fill' | 'drain' | 'produce' | 'latency' | 'idle' | 'wait' | 'wait-alone' | 'share' | 'spans'
  client: ClientName
  data: Data
  tracing: Tracing
  /** One call of the handler or of the producer: for a record, or for many. */
  per: 'record' | 'chunk'
  /** Default: true. Only this library has any without an OpenTelemetry meter provider. */
  metrics?: boolean
  /** Records being sent, or handled, at once. */
  atOnce?: number
  /** How long the handler waits, or the consumer idles. */
  waitMs?: number
  /** Default: 1. */
  processes?: number
}

export interface Job extends Work {
  brokers: string[]
  topic: string
  groupId: string
  /** Where to write a CPU profile. */
  profile?: string
}

export interface Sample {
  cpuUs?: number
  rate?: number
  peakMb?: number
  grownMb?: number
  p50Ms?: number
  p99Ms?: number
  corePercent?: number
  arrivedPercent?: number
}

/** `written` counts warm-up records too. */
export type Outcome = Sample & { written?: number }

/** A worker's last line starts with this. */
export const OUTCOME = 'outcome '

/** A worker prints this line to wait for the others of its case, and goes on at a line of input. */
export const BARRIER = 'barrier'
