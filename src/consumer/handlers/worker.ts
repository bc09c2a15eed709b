import { isPromise } from '../../common/async.ts'
import type { Feed } from '../delivery/feed.ts'
import type { OwnedPartition, PartitionReader } from '../runloop/owned-partition.ts'
import type { Services } from '../services.ts'
import { runUserCode, type UserCode } from '../user-code.ts'
import type { Job, Step } from './job.ts'
import type { Applicant } from './limiter.ts'
import type { Policy } from './options.ts'
import { RunningJobs } from './running-jobs.ts'
import { Schedule } from './schedule.ts'

/** Runs one partition's jobs through a handler. */
export class Worker implements PartitionReader, Applicant {
  readonly #partition: OwnedPartition
  readonly #services: Services
  readonly #policy: Policy
  readonly #take: () => Job | undefined
  readonly #code: UserCode
  readonly #running: RunningJobs
  #schedule: Schedule
  /** The job whose handler is on the stack right now. */
  #starting: Job | undefined
  #permits = 0

  constructor({ partition, services }: Feed<unknown, unknown>, policy: Policy, take: () => Job | undefined) {
    this.#partition = partition
    this.#services = services
    this.#policy = policy
    this.#take = take
    this.#code = {
      consumer: services.runloop,
      subscriber: partition.subscriber,
      isRunning: () => this.#active.length > 0,
    }
    this.#schedule = this.#newSchedule()
    this.#running = new RunningJobs(partition, services.env, () => this.#schedule.retrying)
    services.stalls.add(this.#running)
    if (typeof policy.onFailure === 'object') services.deadLetters.check(policy.onFailure.deadLetter, partition)
  }

  get busy(): boolean {
    return this.awaited !== undefined
  }

  get awaited(): number | undefined {
    const jobs = [
      ...this.#active.filter((job) => !this.#running.hung.has(job)),
      ...(this.#partition.draining ? this.#schedule.gaps : []),
    ]
    return jobs.length === 0
      ? undefined
      : jobs.reduce((lowest, { head }) => Math.min(lowest, head.raw.offset), Infinity)
  }

  get stalled(): boolean {
    return this.#running.stalled
  }

  /** Never runs a handler itself: the caller may be one. */
  wake(): void {
    this.#running.notePause()
    this.#services.pacer.later(this.#resume)
  }

  grant(): void {
    this.#permits++
    this.wake()
  }

  get #active(): Job[] {
    return this.#starting ? [this.#starting, ...this.#running.all] : [...this.#running.all]
  }

  readonly #resume = (): void => runUserCode(this.#code, () => this.#pump())

  #pump(): void {
    const { pacer, limiter } = this.#services
    while (this.#running.all.size < this.#policy.concurrency && this.#catchUp()) {
      const now = performance.now()
      if (!pacer.allows(now)) {
        this.wake()
        return
      }
      if (this.#permits === 0 && !limiter.acquire(this)) break
      this.#permits = Math.max(this.#permits, 1)
      const job = this.#schedule.next()
      if (!job) break
      this.#permits--
      this.#start(job, now)
    }
    for (; this.#permits > 0; this.#permits--) limiter.release()
    if (this.#partition.draining) this.#partition.changed.notify()
  }

  #start(job: Job, now: number): void {
    this.#starting = job
    const step = job.run(now)
    this.#starting = undefined
    if (!isPromise(step)) {
      this.#finish(job, step)
      return
    }
    this.#running.all.add(job)
    step.then((settled) => {
      this.#running.all.delete(job)
      this.#finish(job, settled)
      this.#pump()
    })
  }

  #finish(job: Job, step: Step): void {
    this.#services.limiter.release()
    this.#schedule.finish(job, step)
  }

  /** After a seek, the new position waits for the handlers of the old one. Returns whether jobs may start. */
  #catchUp(): boolean {
    const { ownership } = this.#partition
    if (ownership.aborted) return false
    if (this.#schedule.ownership === ownership) return true
    if (this.#running.all.size > 0) return false
    this.#schedule = this.#newSchedule()
    return true
  }

  #newSchedule(): Schedule {
    const { ownership } = this.#partition
    const sources = {
      policy: this.#policy,
      budget: this.#services.runloop.budget,
      take: this.#take,
      wake: () => this.wake(),
    }
    const schedule = new Schedule(ownership, sources)
    ownership.signal.addEventListener('abort', () => {
      schedule.cancelWaits()
      // A seek leaves the handlers to finish. Otherwise the process may exit before they do.
      for (const job of this.#active) {
        if (this.#partition.ownership === ownership) job.giveUp(ownership.aborted)
        else job.abort(ownership.aborted)
      }
    })
    return schedule
  }
}
