import { best, type Read, ratio, type Series } from '../figures.ts'
import type { Data, Sample, Tracing, Work } from '../job.ts'

export interface Case {
  label: string
  work: Work
}

/** Cases that compare. The first is ours, and the others' ratios are to it. */
export interface Group {
  label: string
  cases: [Case, ...Case[]]
}

export interface Target {
  label: string
  goal: string
  /** Written after the result. */
  unit: string
  result(read: Read): Series
  met(result: number, read: Read): boolean
}

export interface Suite {
  /** The work, as a sentence above the table. */
  caption: string
  /** Ratios are of the first. */
  figures: [keyof Sample, ...(keyof Sample)[]]
  groups: Group[]
  targets: Target[]
}

/** Makes a suite with `scale` times its usual records. */
export type SuiteAt = (scale: number) => Suite

export const count = ({ records }: Data) => records.toLocaleString('en-US')

/** The count stays a multiple of 12, so that partitions and processes get equal shares. */
export function dataOf(records: number, changes: Partial<Data> = {}): Data {
  const usual = { partitions: 12, value: 'text', keys: 10_000, sampled: true, compression: 'none' } as const
  return { records: Math.ceil(records / 12) * 12, ...usual, ...changes }
}

export const TRACING_LABELS: Record<Tracing, string> = {
  off: 'Untraced',
  unsampled: 'Unsampled',
  sampled: 'Sampled',
  exported: 'Exported',
}

/** How many times better the first case is than the best of the others. */
export function beats(label: string, [ours, ...peers]: Group['cases'], figure: keyof Sample, times: number): Target {
  return {
    label,
    goal: times === 1 ? 'no worse' : `${times}× ${figure === 'rate' ? 'more' : 'less'}`,
    unit: '×',
    result(read) {
      const all = peers.map(({ work }) => read(work, figure))
      const [own, peer] = [read(ours.work, figure), best(figure, all)]
      return figure === 'rate' ? ratio(own, peer) : ratio(peer, own)
    },
    met: (result) => result >= times,
  }
}

/** The figure of `work` is at most `limit` times that of `base`. */
export function within(label: string, work: Work, base: Work, figure: keyof Sample, limit: number): Target {
  return {
    label,
    goal: `at most ${limit}×`,
    unit: '×',
    result: (read) => ratio(read(work, figure), read(base, figure)),
    met: (result) => result <= limit,
  }
}
