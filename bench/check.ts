/** A case that did other work than the rest has no figure. */
export function checkCount(what: string, actual: number, expected: number): void {
  if (actual !== expected) throw new Error(`Expected ${expected} ${what}, but counted ${actual}.`)
}
