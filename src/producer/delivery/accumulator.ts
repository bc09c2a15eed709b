import { BATCH_OVERHEAD_BYTES, RECORD_OVERHEAD_BYTES } from '../../kafka/records/encode.ts'
import { Fifo } from '../fifo.ts'
import type { PendingRecord } from './pending.ts'

const weigh = (record: PendingRecord) => record.size + RECORD_OVERHEAD_BYTES

/** One partition's records that are in no batch yet. */
export class Accumulator {
  /** How many batches were cut so far. */
  cuts = 0
  readonly #records = new Fifo<PendingRecord>()
  #bytes = 0
  #limit: number

  constructor(maxBatchBytes: number) {
    this.#limit = maxBatchBytes - BATCH_OVERHEAD_BYTES
  }

  get first(): PendingRecord | undefined {
    return this.#records.first
  }

  get isFull(): boolean {
    return this.#bytes > 0 && this.#bytes >= this.#limit
  }

  push(record: PendingRecord): void {
    this.#records.push(record)
    this.#bytes += weigh(record)
  }

  putBack(records: readonly PendingRecord[]): void {
    this.#records.prepend(records)
    for (const record of records) this.#bytes += weigh(record)
  }

  /** The next batch: as many records as fit, and at least one. */
  cut(): PendingRecord[] {
    this.cuts++
    let bytes = 0
    return this.takeWhile((record) => {
      const isFirst = bytes === 0
      bytes += weigh(record)
      return isFirst || bytes <= this.#limit
    })
  }

  takeWhile(test: (record: PendingRecord) => boolean): PendingRecord[] {
    const taken = this.#records.shiftWhile(test)
    for (const record of taken) this.#bytes -= weigh(record)
    return taken
  }

  /** Makes later batches half the size of one that was too large. */
  shrinkBelow(records: readonly PendingRecord[]): void {
    this.#limit = Math.min(this.#limit, records.reduce((bytes, record) => bytes + weigh(record), 0) / 2)
  }
}
