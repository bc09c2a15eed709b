import { Code } from '../../../src/kafka/error-codes.ts'

const OF_A_COORDINATOR = [Code.NOT_COORDINATOR, Code.COORDINATOR_LOAD_IN_PROGRESS, Code.COORDINATOR_NOT_AVAILABLE]
const PASSING_ERRORS = {
  Fetch: [Code.NOT_LEADER_OR_FOLLOWER],
  Produce: [Code.NOT_LEADER_OR_FOLLOWER],
  ListOffsets: [Code.NOT_LEADER_OR_FOLLOWER],
  Metadata: [Code.LEADER_NOT_AVAILABLE],
  FindCoordinator: [Code.COORDINATOR_NOT_AVAILABLE],
}

/** What lies between the clients and the broker: it delays, loses and refuses requests. */
export class Network {
  #latencyMs
  #faults = []
  #outages = new Map()

  constructor(broker, latencyMs) {
    this.#latencyMs = latencyMs
    broker.intercept((call) => this.#carry(call))
  }

  /** Applies to the client's next `times` requests of that API. */
  addFault(clientId, { api, kind, ms, times }) {
    this.#faults.push({ clientId, api, kind, ms, times })
  }

  /** A silent outage swallows requests; another refuses them at once. */
  cutOff(clientId, { ms, silent }) {
    this.#outages.set(clientId, { until: performance.now() + ms, silent })
  }

  heal() {
    this.#faults = []
    this.#outages.clear()
  }

  async #carry(call) {
    const outage = this.#outages.get(call.clientId)
    if (outage?.until > performance.now()) {
      if (outage.silent) await wait(outage.until - performance.now())
      call.drop()
    }
    const fault = this.#faults.find(
      ({ clientId, api, times }) => clientId === call.clientId && api === call.api.name && times > 0,
    )
    if (fault) fault.times--
    const { kind, ms } = fault ?? {}
    if (kind === 'lostRequest') call.drop()
    if (kind === 'slowRequest') await wait(ms)
    if (kind === 'refuse') {
      const codes = PASSING_ERRORS[call.api.name] ?? OF_A_COORDINATOR
      return call.refuse(codes[Math.floor(Math.random() * codes.length)])
    }
    const response = await call.proceed()
    if (kind === 'lostResponse') call.drop()
    if (kind === 'slowResponse') await wait(ms)
    else if (this.#latencyMs > 0) await wait(Math.random() * this.#latencyMs)
    return response
  }
}

/** The simulation's own waits do not count as the consumer's timers. */
export function wait(ms, signal = undefined) {
  return new Promise((resolve) => {
    setTimeout(resolve, ms).unref()
    signal?.addEventListener('abort', resolve, { once: true })
  })
}
