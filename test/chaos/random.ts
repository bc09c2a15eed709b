import { hash } from 'node:crypto'

/** Choices that follow from `seed` alone. Timing still differs from run to run. */
export function createRandom(seed: string | number) {
  let draws = 0
  const next = () => hash('sha256', `${seed} ${draws++}`, 'buffer').readUInt32BE() / 2 ** 32
  /** Both ends included. */
  const between = (low: number, high: number) => low + Math.floor(next() * (high - low + 1))
  const shuffle = <T>(items: readonly T[]) =>
    items
      .map((item) => ({ item, rank: next() }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item)
  return { between, shuffle, pick: <T>(items: readonly T[]) => items[between(0, items.length - 1)] }
}

export type Random = ReturnType<typeof createRandom>
