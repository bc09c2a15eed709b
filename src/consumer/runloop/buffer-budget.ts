import type { Settings } from './env.ts'

/** The bytes in all of a consumer's queues, against `maxBufferedBytes`. */
export class BufferBudget {
  bytes = 0
  /** How many partitions share the budget. */
  partitions = 0
  readonly limit: number
  readonly #onRoom: () => void

  constructor({ maxBufferedBytes }: Pick<Settings, 'maxBufferedBytes'>, onRoom: () => void) {
    this.limit = maxBufferedBytes
    this.#onRoom = onRoom
  }

  get free(): number {
    return this.limit - this.bytes
  }

  /** One partition's fair part. */
  get share(): number {
    return Math.floor(this.limit / Math.max(this.partitions, 1))
  }

  add(bytes: number): void {
    const wasFull = this.free <= 0
    this.bytes += bytes
    if (wasFull && this.free > 0) this.#onRoom()
  }
}
