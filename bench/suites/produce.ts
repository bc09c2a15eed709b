import type { Work } from '../job.ts'
import { beats, count, dataOf, type Group, type SuiteAt, TRACING_LABELS } from './suite.ts'

function producers(label: string, work: Omit<Work, 'client'>): Group {
  return {
    label,
    cases: [
      { label: `traced-kafka ${work.per === 'chunk' ? 'produceChunk' : 'produce'}`, work: { ...work, client: 'ours' } },
      { label: 'KafkaJS', work: { ...work, client: 'kafkajs' } },
      { label: '@platformatic/kafka', work: { ...work, client: 'platformatic' } },
    ],
  }
}

export const produce: SuiteAt = (scale) => {
  const data = dataOf(300_000 * scale)
  const work = { task: 'produce', per: 'chunk', atOnce: 1000, data } as const
  const untraced = producers(TRACING_LABELS.off, { ...work, tracing: 'off' })
  const sampled = producers(TRACING_LABELS.sampled, { ...work, tracing: 'sampled' })
  return {
    caption: `Sending ${count(data)} records of 100 bytes to 12 partitions, 1,000 a call.`,
    figures: ['cpuUs', 'rate', 'peakMb'],
    groups: [untraced, sampled],
    targets: [
      beats('CPU of produceChunk, sampled', sampled.cases, 'cpuUs', 2),
      beats('CPU of produceChunk, untraced', untraced.cases, 'cpuUs', 2),
    ],
  }
}

export const calls: SuiteAt = (scale) => {
  const work = { task: 'produce', per: 'record', tracing: 'off' } as const
  const [many, few] = [dataOf(6000 * scale), dataOf(1200 * scale)]
  const concurrent = producers('1,000 at once', { ...work, atOnce: 1000, data: many })
  const serial = producers('One at a time', { ...work, atOnce: 1, data: few })
  const [ours, ...peers] = concurrent.cases
  const kafkajs = peers.filter((peer) => peer.work.client === 'kafkajs')
  return {
    caption: `A call per record, untraced: ${count(many)} records with 1,000 calls at once, and ${count(few)} one by one.`,
    figures: ['rate', 'cpuUs'],
    groups: [concurrent, serial],
    targets: [
      beats('Rate of 1,000 concurrent produce calls, against KafkaJS', [ours, ...kafkajs], 'rate', 5),
      beats('Rate of one awaited produce at a time', serial.cases, 'rate', 1),
    ],
  }
}

export const latency: SuiteAt = (scale) => {
  const data = dataOf(1800 * scale)
  const group = producers('Untraced', { task: 'latency', per: 'record', tracing: 'off', data })
  return {
    caption: `From the produce call to the handler, for ${count(data)} records at 1,000 a second.`,
    figures: ['p99Ms', 'p50Ms', 'corePercent'],
    groups: [group],
    targets: [beats('p99 from produce to handler', group.cases, 'p99Ms', 1)],
  }
}
