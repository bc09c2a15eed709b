/** A timer that can be set again, and that never keeps the process alive. */
export class Timer {
  #timeout: NodeJS.Timeout | undefined

  set(ms: number, expire: () => void): this {
    this.clear()
    this.#timeout = setTimeout(expire, Math.min(ms, 2 ** 31 - 1))
    // Some fake clocks give a number.
    this.#timeout.unref?.()
    return this
  }

  clear(): void {
    clearTimeout(this.#timeout)
  }
}
