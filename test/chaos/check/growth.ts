import type { Resources } from '../history.ts'

/** Room for compiled code, connections to other leaders, and series of errors that happen late for the first time. */
const SLACK: Resources = { heapKb: 3000, sockets: 4, timers: 10, series: 25 }

export const MIN_SAMPLES = 6

/**
 * Compares one process's samples. A leak lifts even the lowest of the last third above the highest of the first,
 * which noise does not.
 */
export function measureGrowth(samples: Resources[]) {
  if (samples.length < MIN_SAMPLES) throw new Error(`${samples.length} samples show no trend; it takes ${MIN_SAMPLES}.`)
  const third = Math.floor(samples.length / 3)
  return Object.entries(SLACK).map(([resource, slack]) => {
    const values = samples.map((sample) => sample[resource])
    const [early, late] = [Math.max(...values.slice(0, third)), Math.min(...values.slice(-third))]
    return { resource, early, late, flat: late <= early + slack }
  })
}
