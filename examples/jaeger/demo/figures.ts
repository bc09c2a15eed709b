import { count, duration } from './format.ts'
import type { Line } from './terminal.ts'

/** The runloop's figures, from one consumer's scrape. */
export function figures(totals: Map<string, number>): Line[] {
  const read = (name: string) => {
    const value = totals.get(name)
    if (value === undefined) throw new Error(`The scrape has no ${name}.`)
    return value
  }
  const total = (name: string) => count(read(`kafka_consumer_${name}`))
  const mean = (name: string) => read(`${name}_sum`) / read(`${name}_count`)
  const size = (name: string) => mean(`kafka_consumer_${name}`).toFixed(1)
  const time = (name: string) => duration(1000 * mean(`kafka_consumer_${name}_seconds`))
  const rows = {
    fetch: [
      `${total('fetches_total')} requests`,
      `${size('fetch_records')} records each`,
      `${time('fetch_duration')} each`,
    ],
    queue: [
      `${total('queue_records')} records now`,
      `${total('lag_records')} records of lag`,
      `${time('queue_wait')} mean wait`,
    ],
    handler: [
      `${count(read('messaging_process_duration_seconds_count'))} calls`,
      `${total('retries_total')} retries, ${total('dead_letters_total')} dead letter`,
      `${duration(1000 * mean('messaging_process_duration_seconds'))} each`,
    ],
    commit: [
      `${total('commits_total')} requests`,
      `${size('commit_records')} records each`,
      `${time('commit_duration')} each`,
    ],
  }
  return Object.entries(rows).map(([area, [first = '', second = '', third]]) => [
    ['cyan', `  ${area.padEnd(10)}`],
    `${first.padEnd(19)}${second.padEnd(27)}${third}`,
  ])
}
