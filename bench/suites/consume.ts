import type { ClientName, Data, Tracing, Work } from '../job.ts'
import { beats, count, dataOf, type Group, type SuiteAt, TRACING_LABELS } from './suite.ts'

export const backlog = (scale: number) => dataOf(300_000 * scale)

export function drain(client: ClientName, per: Work['per'], data: Data, tracing: Tracing = 'off'): Work {
  return { task: 'drain', client, per, data, tracing }
}

function consumers(data: Data, tracing: Tracing, label = TRACING_LABELS[tracing]): Group {
  const per = tracing === 'off' ? 'chunk' : 'record'
  const method = per === 'chunk' ? 'consumeChunk' : 'tracedConsumeChunk'
  return {
    label,
    cases: [
      { label: `traced-kafka ${method}`, work: drain('ours', per, data, tracing) },
      { label: 'KafkaJS eachMessage', work: drain('kafkajs', 'record', data, tracing) },
      { label: 'KafkaJS eachBatch', work: drain('kafkajs', 'chunk', data, tracing) },
      { label: '@platformatic/kafka', work: drain('platformatic', 'record', data, tracing) },
    ],
  }
}

export const consume: SuiteAt = (scale) => {
  const data = backlog(scale)
  const untraced = consumers(data, 'off')
  const unsampled = consumers({ ...data, sampled: false }, 'unsampled')
  const sampled = consumers(data, 'sampled')
  return {
    caption: `Draining ${count(data)} records of 100 bytes from 12 partitions.`,
    figures: ['cpuUs', 'rate', 'peakMb', 'grownMb'],
    groups: [untraced, unsampled, sampled],
    targets: [
      beats('CPU of tracedConsumeChunk, sampled', sampled.cases, 'cpuUs', 2.5),
      beats('CPU of tracedConsumeChunk, unsampled', unsampled.cases, 'cpuUs', 2.5),
      beats('CPU of consumeChunk, untraced', untraced.cases, 'cpuUs', 2.5),
      beats('Peak memory on a backlog, sampled', sampled.cases, 'peakMb', 2),
      beats('Peak memory on a backlog, untraced', untraced.cases, 'peakMb', 2),
    ],
  }
}

/** The part of a traced record's cost that is not the client's. */
export const sdk: SuiteAt = (scale) => {
  const [, ...traced] = consume(scale).groups
  return {
    caption: `The SDK's own work for ${count(backlog(scale))} records, with no Kafka, beside the consumers above.`,
    figures: ['cpuUs'],
    groups: traced.map(({ label, cases }) => ({
      label,
      cases: [{ label: 'The SDK alone', work: { ...cases[0].work, task: 'spans' } }, ...cases],
    })),
    targets: [],
  }
}

export const payloads: SuiteAt = (scale) => {
  const json = dataOf(30_000 * scale, { value: 'json' })
  return {
    caption: `Draining ${count(json)} records of 1 KB of JSON, each parsed, untraced.`,
    figures: ['cpuUs', 'rate', 'peakMb'],
    groups: [consumers(json, 'off', 'Uncompressed'), consumers({ ...json, compression: 'gzip' }, 'off', 'gzip')],
    targets: [],
  }
}

export const exported: SuiteAt = (scale) => {
  const data = dataOf(30_000 * scale)
  const group = consumers(data, 'exported')
  return {
    caption: `Draining ${count(data)} records, with every span exported as OTLP JSON over HTTP.`,
    figures: ['cpuUs', 'peakMb', 'arrivedPercent'],
    groups: [group],
    targets: [
      {
        label: 'Spans that reach the collector',
        goal: 'all',
        unit: '%',
        result: (read) => read(group.cases[0].work, 'arrivedPercent'),
        met: (_, read) => read(group.cases[0].work, 'arrivedPercent').every((percent) => percent === 100),
      },
    ],
  }
}
