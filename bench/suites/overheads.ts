import { best, difference, median, type Read } from '../figures.ts'
import type { Work } from '../job.ts'
import { backlog, drain } from './consume.ts'
import { count, dataOf, type SuiteAt, within } from './suite.ts'

export const growth: SuiteAt = (scale) => {
  const data = backlog(scale)
  const base = drain('ours', 'record', data)
  const longer = drain('ours', 'record', { ...data, records: data.records * 10 })
  const wider = drain('ours', 'record', { ...data, partitions: data.partitions * 10 })
  const cases = [
    { label: `${count(longer.data)} records, 12 partitions`, work: longer },
    { label: `${count(data)} records, 120 partitions`, work: wider },
  ]
  return {
    caption: 'Draining with `tracedConsumeChunk`, untraced.',
    figures: ['cpuUs', 'peakMb', 'grownMb'],
    groups: [{ label: '', cases: [{ label: `${count(data)} records, 12 partitions`, work: base }, ...cases] }],
    targets: [
      within('CPU per record with ten times the records', longer, base, 'cpuUs', 1.2),
      within('Peak memory with ten times the records', longer, base, 'peakMb', 1.1),
      within('CPU per record with ten times the partitions', wider, base, 'cpuUs', 1.2),
      within('Peak memory with ten times the partitions', wider, base, 'peakMb', 1.1),
    ],
  }
}

export const metrics: SuiteAt = (scale) => {
  const data = backlog(scale)
  const on = drain('ours', 'record', data)
  const off = { ...on, metrics: false }
  const peers = [
    { label: 'KafkaJS eachMessage', work: drain('kafkajs', 'record', data) },
    { label: 'KafkaJS eachBatch', work: drain('kafkajs', 'chunk', data) },
  ]
  const kafkajsUs = (read: Read) => {
    const costs = peers.map(({ work }) => read(work, 'cpuUs'))
    return median(best('cpuUs', costs))
  }
  return {
    caption: `Draining ${count(data)} records with \`tracedConsumeChunk\`, untraced.`,
    figures: ['cpuUs'],
    groups: [{ label: '', cases: [{ label: 'Metrics on', work: on }, { label: 'Metrics off', work: off }, ...peers] }],
    targets: [
      {
        label: 'CPU of metrics per record',
        goal: "under 0.3 µs, or a tenth of KafkaJS's untraced cost",
        unit: ' µs',
        result: (read) => difference(read(on, 'cpuUs'), read(off, 'cpuUs')),
        met: (cost, read) => cost < 0.3 || cost < kafkajsUs(read) / 10,
      },
    ],
  }
}

export const idle: SuiteAt = (scale) => {
  // At full scale, the time holds a heartbeat.
  const waitMs = Math.max(500, 3000 * scale)
  const data = dataOf(0, { partitions: 100 })
  const work: Work = { task: 'idle', client: 'ours', per: 'record', tracing: 'off', data, waitMs }
  return {
    caption: `A consumer with default options on 100 empty partitions, for ${waitMs / 1000} s.`,
    figures: ['corePercent', 'peakMb'],
    groups: [{ label: '', cases: [{ label: 'traced-kafka', work }] }],
    targets: [
      {
        label: 'CPU when idle with 100 partitions',
        goal: 'under 1% of a core',
        unit: '%',
        result: (read) => read(work, 'corePercent'),
        met: (percent) => percent < 1,
      },
    ],
  }
}
