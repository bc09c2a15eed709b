const realImmediate = setImmediate
const realTurn = () => new Promise((resolve) => realImmediate(resolve))
/** Resolves when no promise callback is left to run. */
export const microtasks = () => new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
const MAX_TASKS_AT_ONE_TIME = 20_000

/**
 * Replaces the timers, both clocks and `Math.random`, so that a schedule always runs the same way. Unlike vitest's fake
 * timers it notices a loop that never lets time pass, and knows which timers would keep a process alive.
 */
export class Clock {
  now = 1000
  /** The next to fire is last. */
  #timers = []
  #immediates = []
  #tasks = 0
  #restore = []

  constructor(seed) {
    let state = seed >>> 0
    const random = () => {
      state = (Math.imul(state, 1664525) + 1013904223) >>> 0
      return state / 2 ** 32
    }
    const clear = (timer) => {
      const index = this.#timers.lastIndexOf(timer)
      if (index >= 0) this.#timers.splice(index, 1)
    }
    this.#replace(globalThis, {
      setTimeout: (fn, ms, ...args) => this.#add(new Timer(() => fn(...args), ms, false)),
      setInterval: (fn, ms) => this.#add(new Timer(fn, ms, true)),
      setImmediate: (fn) => this.#immediates.push(new Timer(fn, 0, false)),
      clearTimeout: clear,
      clearInterval: clear,
    })
    this.#replace(performance, { now: () => this.now })
    this.#replace(Date, { now: () => 1_700_000_000_000 + this.now })
    this.#replace(Math, { random })
    // Stack traces would be a tenth of the cost of a run.
    this.#replace(Error, { stackTraceLimit: 2 })
  }

  get timers() {
    return this.#timers
  }

  /** Lets `ms` pass, or stops as soon as `done()` holds. Returns whether it does. */
  async run(ms, done = () => false) {
    const end = this.now + ms
    for (await microtasks(); ; await microtasks()) {
      if (++this.#tasks > MAX_TASKS_AT_ONE_TIME) throw new Error('busy loop: tasks keep coming, and no time passes')
      if (this.#immediates.length > 0) {
        this.#immediates.shift().fire()
        continue
      }
      if (done()) return true
      const timer = this.#timers.at(-1)?.at <= end ? this.#timers.pop() : undefined
      const next = timer?.at ?? end
      if (next > this.now) this.#tasks = 0
      this.now = next
      if (!timer) return false
      if (timer.repeats) this.#add(timer)
      timer.fire()
    }
  }

  /** Runs no more than `count` of the tasks that are due, so that what comes next lands in the middle of things. */
  async turns(count) {
    await microtasks()
    for (let turn = 0; turn < count && this.#immediates.length > 0; turn++) {
      this.#immediates.shift().fire()
      await microtasks()
    }
  }

  async restore() {
    // Node reports unhandled rejections, and lets the test runner breathe, only between real turns.
    await realTurn()
    for (const undo of this.#restore.splice(0)) undo()
  }

  #add(timer) {
    timer.at = this.now + timer.ms
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer)
    return timer
  }

  #replace(target, members) {
    const originals = Object.fromEntries(Object.keys(members).map((name) => [name, target[name]]))
    Object.assign(target, members)
    this.#restore.push(() => Object.assign(target, originals))
  }
}

class Timer {
  at = 0
  holdsProcess = true

  constructor(fn, ms, repeats) {
    this.fire = fn
    // As in Node: whole milliseconds, and 1 for what is out of range.
    this.ms = ms >= 1 && ms < 2 ** 31 ? Math.trunc(ms) : 1
    this.repeats = repeats
  }

  unref() {
    this.holdsProcess = false
    return this
  }

  ref() {
    this.holdsProcess = true
    return this
  }
}
