import { parseArgs } from 'node:util'
import { CLIENTS } from './job.ts'
import { SUITES } from './suites/index.ts'

const USAGE = `Usage: npm run bench -- [options]
  --suites a,b   Of: ${Object.keys(SUITES).join(', ')}. Default: all.
  --clients a,b  Of: ${CLIENTS.join(', ')}. Default: all; with --profile, ours.
  --match text   Only cases whose name holds this text, such as "/ sampled".
  --runs n       Default: 5; with --profile, 1.
  --scale x      Multiplies every record count. Default: 1.
  --profile      Prints the functions with the most self time, and keeps each profile in bench/profiles.
  --write        Rewrites the figures of the chosen suites in docs/performance.md, and its chart.`

function names(option: string, given: string | undefined, all: readonly string[]): readonly string[] {
  const chosen = given?.split(',').map((name) => name.trim()) ?? all
  const unknown = chosen.find((name) => !all.includes(name))
  if (unknown !== undefined) throw new Error(`--${option} has no ${JSON.stringify(unknown)}.`)
  return all.filter((name) => chosen.includes(name))
}

function parse(args: string[]) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean', default: false }] as const
  const options = { suites: text, clients: text, match: text, runs: text, scale: text, profile: flag, write: flag }
  const { values } = parseArgs({ args, options: { ...options, help: flag } })
  const { profile, write, help, match = '' } = values
  const [runs, scale] = [Number(values.runs ?? (profile ? 1 : 5)), Number(values.scale ?? 1)]
  if (!Number.isInteger(runs) || runs < 1 || runs > 100) throw new Error('--runs must be a whole number from 1 to 100.')
  if (!(scale > 0 && scale <= 10)) throw new Error('--scale must be above 0 and at most 10.')
  if (write && (profile || match || values.clients)) {
    throw new Error('--write needs whole suites at full speed: leave out --profile, --match and --clients.')
  }
  const suites = names('suites', values.suites, Object.keys(SUITES))
  const clients = names('clients', values.clients ?? (profile ? 'ours' : undefined), CLIENTS)
  return { suites, clients, match: match.toLowerCase(), runs, scale, profile, write, help }
}

export type Arguments = ReturnType<typeof parse>

export function readArguments(args: string[]): Arguments {
  try {
    const parsed = parse(args)
    if (!parsed.help) return parsed
    console.log(USAGE)
    return process.exit(0)
  } catch (error) {
    console.error(`${error instanceof Error ? error.message : error}\n\n${USAGE}`)
    return process.exit(2)
  }
}
