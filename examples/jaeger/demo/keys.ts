import type { Scene } from './scenes.ts'

/** Plays the scene of each key that is pressed, one at a time. `quit` resolves on "q", and rejects if a scene fails. */
export function openKeys(scenes: Scene[], play: (scene: Scene) => Promise<void>) {
  const { promise: quit, resolve, reject } = Promise.withResolvers<void>()
  const waiting = new Set<Scene>()
  let playing = Promise.resolve()

  function onKey(pressed: string): void {
    // In raw mode the terminal no longer turns Ctrl-C into a signal.
    if (pressed === '\x03') process.kill(process.pid, 'SIGINT')
    if (pressed === 'q' || pressed === '\x04') resolve()
    const scene = scenes.find(({ key }) => key === pressed)
    if (!scene || waiting.has(scene)) return
    waiting.add(scene)
    playing = playing
      .then(() => play(scene))
      .then(() => void waiting.delete(scene))
      .catch(reject)
  }
  const onKeys = (keys: string) => [...keys].forEach(onKey)
  process.stdin.setRawMode(true).setEncoding('utf8').on('data', onKeys)
  return { quit, [Symbol.dispose]: () => void process.stdin.off('data', onKeys).setRawMode(false).pause() }
}
