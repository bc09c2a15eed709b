// One client process. It takes commands on stdin and writes its history to stdout, both as JSON lines.
import { EventEmitter } from 'node:events'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { startTelemetry } from '../../../src/telemetry/index.ts'
import { socketFactoryFor } from '../../support/proxy.ts'
import { createRandom } from '../random.ts'
import { consume } from './consume.ts'
import { produce } from './produce.ts'
import { logger, reportFailure, reportPauses, reportResources } from './report.ts'
import { TIMEOUTS } from './settings.ts'

const { name, slot, seed, brokers, routerPort, role } = JSON.parse(process.argv[2])
const socketFactory = socketFactoryFor(routerPort)
const stopping = new AbortController()
const worker = {
  name,
  random: createRandom(`${seed} ${name}`),
  common: { kafka: { brokers, clientId: slot, socketFactory, requestTimeout: TIMEOUTS.request }, logger },
  commands: new EventEmitter(),
  stopping: stopping.signal,
  owned: new Set(),
  sent: 0,
}

// Such as too many listeners, or a timer with a negative delay.
process.on('warning', (warning) => warning.name === 'ExperimentalWarning' || reportFailure(warning))
process.once('SIGTERM', () => stopping.abort())
worker.commands.on('sample', () => reportResources(worker.owned.size))
createInterface({ input: process.stdin }).on('line', (line) => {
  const command = JSON.parse(line)
  worker.commands.emit(command.type, command)
})
reportPauses()

const telemetry = await startTelemetry({ serviceName: slot, logger })
// After a failure it makes new clients, as a supervisor would, but in this process, so that a leak would show.
while (!stopping.signal.aborted) {
  try {
    await (role.role === 'producer' ? produce : consume)(worker, role)
  } catch (error) {
    reportFailure(error)
    await sleep(500)
  }
}
await telemetry.close()
// There is no process.exit(): a socket or timer that the SDK left open would hang the roll.
process.stdin.destroy()
