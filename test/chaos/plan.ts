import { randomInt } from 'node:crypto'
import { parseArgs } from 'node:util'
import { MIN_SAMPLES } from './check/growth.ts'
import type { Fault } from './faults/fault.ts'
import { FAULTS } from './faults/index.ts'
import { createRandom } from './random.ts'

export const USAGE = `Usage: npm run test:chaos -- [options]
  --seed <n>       Repeat a run's choices. Default: a new seed.
  --only <fault>   Run only this fault. Takes several, with commas.
  --long           30 minutes and at least 20 seeds; also checks that heap, sockets, timers and series stay flat.
  --minutes <n>    The long form, for this many minutes.
Faults: ${FAULTS.map(({ name }) => name).join(', ')}`

const FAULTS_PER_SEED = 3
const SEEDS_PER_MINUTE = 20 / 30

function wholeNumber(option: string, text: string | undefined, least: number): number | undefined {
  if (text === undefined) return undefined
  if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text)
  throw new Error(`--${option} must be a whole number from ${least}, but is ${JSON.stringify(text)}.`)
}

/** Reads the command line. `steps` gives the faults in turn; the long form's clock started with the process. */
export function readPlan(args: string[]) {
  const text = { type: 'string' } as const
  const { values } = parseArgs({ args, options: { seed: text, only: text, minutes: text, long: { type: 'boolean' } } })
  const seed = wholeNumber('seed', values.seed, 0) ?? randomInt(1_000_000)
  const minutes = wholeNumber('minutes', values.minutes, 1) ?? (values.long ? 30 : undefined)
  const faults = (values.only?.split(',') ?? FAULTS.map(({ name }) => name)).map((wanted) => {
    const fault = FAULTS.find(({ name }) => name === wanted)
    if (!fault) throw new Error(`There is no fault named ${JSON.stringify(wanted)}.`)
    return fault
  })

  // A fault's own choices depend on the seed and its name alone, so that --only repeats them.
  const stepOf = (seed: number, fault: Fault) => ({ seed, fault, random: createRandom(`${seed} ${fault.name}`) })

  function* steps(elapsedMs = () => performance.now()) {
    const order = createRandom(seed)
    if (minutes === undefined) return yield* order.shuffle(faults).map((fault) => stepOf(seed, fault))
    const least = Math.max(MIN_SAMPLES, Math.ceil(minutes * SEEDS_PER_MINUTE) * FAULTS_PER_SEED)
    // Dealt like cards, so that every fault has had its turn before any comes again.
    const deck: Fault[] = []
    for (let count = 0; count < least || elapsedMs() < minutes * 60_000; count++) {
      if (deck.length === 0) deck.push(...order.shuffle(faults))
      yield stepOf(seed + Math.floor(count / FAULTS_PER_SEED), deck.shift())
    }
  }

  return { seed, long: minutes !== undefined, steps }
}
