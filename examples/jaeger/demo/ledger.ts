/** Compares what the services logged with the orders that were accepted. It trusts neither offsets nor metrics. */
export class Ledger {
  readonly #accepted = new Set<string>()
  readonly #handled = { billed: new Map<string, number>(), shipped: new Map<string, number>() }

  accept(orderId: string): void {
    this.#accepted.add(orderId)
  }

  record(event: 'billed' | 'shipped', orderId: string): void {
    this.#handled[event].set(orderId, (this.#handled[event].get(orderId) ?? 0) + 1)
  }

  /** An order is lost if either service never handled it, and repeated if either handled it again. */
  tally() {
    const times = [...this.#accepted].map((id) => ({
      billed: this.#handled.billed.get(id) ?? 0,
      shipped: this.#handled.shipped.get(id) ?? 0,
    }))
    return {
      accepted: times.length,
      billed: times.filter(({ billed }) => billed > 0).length,
      shipped: times.filter(({ shipped }) => shipped > 0).length,
      lost: times.filter(({ billed, shipped }) => billed === 0 || shipped === 0).length,
      repeated: times.filter(({ billed, shipped }) => billed > 1 || shipped > 1).length,
    }
  }
}
