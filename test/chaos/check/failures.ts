import { eventsOf, type History } from '../history.ts'
import type { Anomaly } from './anomaly.ts'

/** How long after a machine was starved a timeout may still be its doing. */
const AFTERMATH_MS = 15_000

/** Without this check, a client could excuse its duplicates in a roll by claiming to have lost its session. */
export function* checkFailures({ events, periods }: History): Iterable<Anomaly> {
  const disrupted = (at: number) => periods.some(({ from, to, disruptive }) => disruptive && from <= at && at <= to)
  const starved = eventsOf(events, 'pause').filter(({ at }) => !disrupted(at))

  for (const event of eventsOf(events, 'exit', 'failure', 'lost', 'gaveUp')) {
    const { client, at } = event
    if (event.type === 'exit') {
      if (event.how === 'crashed') yield { kind: 'unclear-failure', detail: `${client} crashed: ${event.output}`, at }
    } else if (event.type === 'failure' && !event.code) {
      yield { kind: 'unclear-failure', detail: `${client} failed without a code: ${event.message}`, at }
    } else if (!disrupted(at) && !starved.some((pause) => pause.since <= at && at <= pause.at + AFTERMATH_MS)) {
      const what = { lost: 'lost its partitions', gaveUp: 'gave up uncommitted work' }[event.type]
      const detail = `${client} ${event.type === 'failure' ? `failed with ${event.code}: ${event.message}` : what}`
      yield { kind: 'needless-failure', detail, at }
    }
  }
}
