export interface Applicant {
  /** It now holds one permit, and must use it or release it. */
  grant(): void
}

/** The consumer-wide bound on handler calls. Partitions that wait take turns. */
export class Limiter {
  readonly #waiting = new Set<Applicant>()
  #free: number

  constructor(permits: number) {
    this.#free = permits
  }

  /** If there is no permit now, the applicant is granted one later. */
  acquire(applicant: Applicant): boolean {
    if (this.#free === 0) {
      this.#waiting.add(applicant)
      return false
    }
    this.#free--
    return true
  }

  release(): void {
    if (this.#waiting.size === 0) {
      this.#free++
      return
    }
    // Handed over directly, or the partition that released it would take it again.
    const [next] = this.#waiting
    this.#waiting.delete(next as Applicant)
    next?.grant()
  }
}
