// The demo behind `npm start`. The code to learn from is in services/; demo/ only drives it and draws.
import { constants } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { readArguments, USAGE } from './demo/arguments.ts'
import { live } from './demo/live.ts'
import { Terminal } from './demo/terminal.ts'
import { tour } from './demo/tour.ts'

const terminal = new Terminal(process.stdout)
const resources = new AsyncDisposableStack()

// KafkaJS's admin client, which creates the topics, sets a negative timeout, and Node warns of that.
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.name !== 'TimeoutNegativeWarning') console.error(warning)
})

async function demo(): Promise<number> {
  const { help, stack, play } = readArguments(process.argv.slice(2))
  if (help) terminal.print(USAGE)
  else if (stack) await live(terminal, resources, play)
  else return (await tour(terminal, resources)) ? 0 : 1
  return 0
}

const interrupted = new Promise<number>((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => resolve(128 + constants.signals[signal]))
  }
  // Such as `npm start | head`.
  process.stdout.on('error', () => resolve(128 + constants.signals.SIGPIPE))
})

const code = await Promise.race([demo(), interrupted]).catch((error) => {
  terminal.fail(error)
  return 1
})
terminal.close()
// Whatever is still starting, or will not close, is ended with this process: see `launch` in dev/process.ts.
await Promise.race([resources.disposeAsync().catch((error) => terminal.fail(error)), sleep(15_000)])
process.exit(code)
