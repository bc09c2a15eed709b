import { type Entry, unquote } from './settings.ts'

/** Set by Kafka's own scripts, or by Kubernetes for a service named "kafka". */
const NOT_FOR_CLIENTS = /^KAFKA_(HOME|VERSION|(\w+_)?OPTS|(\w+_)?SERVICE_(HOST|PORT\w*)|(\w+_)?PORT(_\d+_TCP\w*)?)$/

export function readEnvironment(env: Readonly<Record<string, string | undefined>>): Entry[] {
  return (
    Object.entries(env)
      .filter(([name]) => name.startsWith('KAFKA_') && !NOT_FOR_CLIENTS.test(name))
      // Docker's --env-file keeps quotes, and a secret made with `echo` keeps its newline.
      .map(([name, value]) => ({ name, value: unquote(String(value ?? '').trim()) }))
      // Templates leave a variable empty to mean that it is not set.
      .filter(({ value }) => value !== '')
  )
}
