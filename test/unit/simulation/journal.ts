/** What happened, in order, and the first rule that was broken. */
export class Journal {
  violation
  #lines = []

  note(text) {
    if (!this.violation) this.#lines.push([performance.now(), text])
  }

  /** It never throws, since the consumer would take that for a failed handler. */
  check(holds, rule, detail) {
    if (!holds) this.violation ??= `${rule}: ${detail}`
  }

  toString() {
    return [this.violation, ...this.#lines.slice(-150).map(([at, text]) => `${String(at).padStart(7)} ${text}`)].join(
      '\n',
    )
  }
}
