import { setTimeout as sleep } from 'node:timers/promises'

/** Far more than any recovery needs, so that a starved machine is slow and not wrong. */
const PATIENCE_MS = Number(process.env.CHAOS_PATIENCE_MS ?? 180_000)

/** Polls until `condition` gives something truthy, and returns that. */
export async function waitFor<T>(what: string | (() => string), condition: () => T | Promise<T>) {
  for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(100)) {
    const result = await condition()
    if (result) return result
    if (Date.now() > deadline)
      throw new Error(`Waited ${PATIENCE_MS / 1000} s for ${typeof what === 'string' ? what : what()}`)
  }
}

/** Waits until each of `clients` meets `condition`, and names those that never do. */
export function waitForEach<T extends { name: string }>(clients: T[], what: string, condition: (client: T) => unknown) {
  const late = () => clients.filter((client) => !condition(client)).map(({ name }) => name)
  return waitFor(
    () => `${late().join(', ')} to ${what}`,
    () => late().length === 0,
  )
}
