// Taken at import, so that waiting also works under fake timers.
const { setTimeout } = globalThis
const now = performance.now.bind(performance)

/** Polls until `condition` gives something truthy, and returns that. `what` may be a function, read on failure. */
export async function until<T>(
  condition: () => T | Promise<T>,
  what: string | (() => string) = String(condition),
  timeoutMs = 60_000,
): Promise<NonNullable<T>> {
  const deadline = now() + timeoutMs
  for (let pauseMs = 2; ; pauseMs = Math.min(pauseMs * 2, 50)) {
    const result = await condition()
    if (result) return result
    if (now() > deadline) throw new Error(`Waited ${timeoutMs} ms for ${typeof what === 'string' ? what : what()}`)
    await new Promise((resolve) => setTimeout(resolve, pauseMs))
  }
}
