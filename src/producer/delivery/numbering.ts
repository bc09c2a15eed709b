import type { ProducerId } from './identity.ts'

const SEQUENCES = 2 ** 31
const MAX_EPOCH = 2 ** 15 - 2
/** Brokers forget an idle producer, so an acknowledgement is trusted only this long. */
const KNOWN_FOR_MS = 10_000

/** One partition's sequence numbers within one epoch. Brokers keep both per partition, so each bumps its own. */
export class Numbering {
  readonly id: ProducerId
  readonly epoch: number
  next = 0
  acknowledgedAt = -Infinity

  constructor(id: ProducerId, epoch = id.producerEpoch) {
    this.id = id
    this.epoch = epoch
  }

  /** A broker that does not know the producer takes any sequence number as the first, and would miss a gap. */
  isKnownToBroker(now: number): boolean {
    return now - this.acknowledgedAt < KNOWN_FOR_MS
  }

  /** The base sequence of a batch of `count` records. */
  take(count: number): number {
    const base = this.next
    this.next = (base + count) % SEQUENCES
    return base
  }

  /** Undefined once the id has no epoch left. */
  bumped(): Numbering | undefined {
    return this.epoch < MAX_EPOCH ? new Numbering(this.id, this.epoch + 1) : undefined
  }
}
