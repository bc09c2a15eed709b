/** One timer, set for the earliest of the times that it is given. */
export class Alarm {
  readonly #ring: () => void
  #timer: NodeJS.Timeout | undefined
  #at = Infinity

  constructor(ring: () => void) {
    this.#ring = ring
  }

  /** `at` is on the clock of `performance.now()`. */
  ringBy(at: number): void {
    if (at >= this.#at) return
    this.clear()
    this.#at = at
    const ring = () => {
      this.#at = Infinity
      this.#ring()
    }
    this.#timer = setTimeout(ring, Math.min(Math.max(1, Math.ceil(at - performance.now())), 2 ** 31 - 1))
  }

  clear(): void {
    clearTimeout(this.#timer)
    this.#at = Infinity
  }
}
