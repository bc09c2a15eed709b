import type { BufferBudget } from '../runloop/buffer-budget.ts'
import type { Ownership } from '../runloop/owned-partition.ts'
import type { Job, Step } from './job.ts'
import type { Policy } from './options.ts'

interface Sources {
  readonly policy: Pick<Policy, 'concurrency' | 'maxRecordsAhead'>
  readonly budget: Pick<BufferBudget, 'share'>
  /** Makes a job of the partition's next records, if there are any. */
  take(): Job | undefined
  /** A job's wait is over. */
  wake(): void
}

/** Decides which of one ownership's jobs may start: one per key, and in a drain only those that close a gap. */
export class Schedule {
  readonly ownership: Ownership
  readonly #sources: Sources
  #ready: Job[] = []
  /** For each key that has an unfinished job, the jobs that wait behind it. */
  readonly #behind = new Map<string, Job[]>()
  readonly #keys = new Map<Job, string>()
  readonly #delayed = new Map<Job, NodeJS.Timeout>()
  #unfinished = 0
  /** Of the jobs that wait behind their keys, or for a retry. */
  #waitingBytes = 0
  #highestStarted = -1
  /** Nothing from this record on can be committed any more, so starting it would only repeat it. */
  #lowestAbandoned = Infinity

  constructor(ownership: Ownership, sources: Sources) {
    this.ownership = ownership
    this.#sources = sources
  }

  /** Jobs between two attempts. */
  get retrying(): Job[] {
    return [...this.#delayed.keys(), ...this.#ready.filter(({ firstStartedAt }) => firstStartedAt > 0)]
  }

  /** In a drain: the jobs that still have to run, so that a handover repeats nothing. */
  get gaps(): readonly Job[] {
    for (const job of this.retrying) this.#abandon(job)
    this.cancelWaits()
    const below = this.ownership.aborted ? -1 : Math.min(this.#highestStarted, this.#lowestAbandoned)
    this.#ready = this.#ready.filter(({ head }) => head.index < below)
    return this.#ready
  }

  next(): Job | undefined {
    const { partition } = this.ownership
    if (partition.draining) return this.gaps.length > 0 ? this.#ready.shift() : undefined
    if (partition.paused) return undefined
    const job = this.#ready.length > 0 ? this.#ready.shift() : this.#admit()
    if (job && job.head.index > this.#highestStarted) this.#highestStarted = job.head.index
    return job
  }

  finish(job: Job, step: Step): void {
    if (step === 'done') this.#done(job)
    else if (step === 'abandoned' || this.ownership.aborted) this.#abandon(job)
    else if (step === 0) this.#ready.push(job)
    else {
      const { size } = job.head.raw
      this.#waitingBytes += size
      const resume = () => {
        this.#waitingBytes -= size
        this.#delayed.delete(job)
        this.#ready.push(job)
        this.#sources.wake()
      }
      this.#delayed.set(job, setTimeout(resume, step))
    }
  }

  cancelWaits(): void {
    for (const timer of this.#delayed.values()) clearTimeout(timer)
    this.#delayed.clear()
  }

  /** Takes records until one can start. The others wait behind their keys, within a bound in records and in bytes. */
  #admit(): Job | undefined {
    const { policy, budget } = this.#sources
    const { progress } = this.ownership
    if (policy.concurrency === 1) {
      const job = this.#unfinished === 0 ? this.#sources.take() : undefined
      if (job) this.#unfinished++
      return job
    }
    while (progress.taken - progress.done < policy.maxRecordsAhead && this.#waitingBytes <= budget.share) {
      const job = this.#sources.take()
      if (!job) return undefined
      this.#unfinished++
      const key = job.head.raw.keyId
      if (key === null) return job
      this.#keys.set(job, key)
      const waiting = this.#behind.get(key)
      if (!waiting) {
        this.#behind.set(key, [])
        return job
      }
      waiting.push(job)
      this.#waitingBytes += job.head.raw.size
    }
    return undefined
  }

  #done(job: Job): void {
    this.#unfinished--
    const key = this.#keys.size > 0 ? this.#keys.get(job) : undefined
    if (key === undefined) return
    this.#keys.delete(job)
    const next = this.#behind.get(key)?.shift()
    if (!next) return void this.#behind.delete(key)
    this.#waitingBytes -= next.head.raw.size
    this.#ready.push(next)
  }

  #abandon({ head }: Job): void {
    this.#lowestAbandoned = Math.min(this.#lowestAbandoned, head.index)
  }
}
