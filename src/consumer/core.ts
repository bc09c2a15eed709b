import { noop } from '../common/async.ts'
import { createEmitter } from '../common/events.ts'
import { createLogger } from '../common/logger.ts'
import type { ConsumerEvent, ConsumerState, ConsumerStats } from '../diagnostics/consumer.ts'
import { Cluster } from '../kafka/cluster.ts'
import { createTransport } from '../kafka/options.ts'
import { createConsumerMetrics } from '../metrics/consumer-metrics.ts'
import { ConsumerSpans } from '../tracing/consumer-spans.ts'
import { DeadLetterWriter } from './dead-letters/writer.ts'
import { Pacer } from './delivery/pacer.ts'
import { StallWatch } from './delivery/stall-watch.ts'
import { EventSpans } from './event-spans.ts'
import { Limiter } from './handlers/limiter.ts'
import { closeAll, Lifecycle } from './lifecycle.ts'
import { type ConsumerOptions, readSettings } from './options.ts'
import { Connectivity } from './runloop/connectivity.ts'
import type { Env } from './runloop/env.ts'
import { Runloop } from './runloop/runloop.ts'
import { statsOf } from './runloop/stats.ts'
import type { Services } from './services.ts'
import type { Health } from './types.ts'
import { asUserCode } from './user-code.ts'

/** Builds a consumer's parts, keeps its subscriptions, and derives its state from theirs. */
export class ConsumerCore {
  readonly services: Services
  readonly #lifecycles = new Set<Lifecycle>()
  #reported: ConsumerState = 'idle'
  #stopped = false
  /** The last subscription to end did so with an error, and none has been made since. */
  #failed = false
  #positioned = false
  #closing: { lifecycles: Lifecycle[]; done: Promise<void> } | undefined
  #closed = false
  /** Closed by itself, and its drain fell short. Unless the application has heard of that by then, `close` tells it. */
  #fellShort: Lifecycle | undefined

  constructor(caller: string, options: ConsumerOptions) {
    const settings = readSettings(caller, options)
    const cluster = new Cluster(createTransport(caller, options.kafka))
    const { clientId } = cluster.transport
    const { groupId } = settings
    const logger = createLogger(options.logger, { clientId, ...(groupId !== undefined && { groupId }) })
    const spans = new ConsumerSpans(options.tracing, { clientId, groupId, logger })
    const eventSpans = new EventSpans(spans)
    const metrics = createConsumerMetrics(
      { registry: options.registry, metrics: options.metrics, clientId, groupId, logger },
      () => this.#stats(),
    )
    const listeners = [
      (event: ConsumerEvent) => metrics.onEvent(event),
      spans.enabled ? eventSpans.onEvent : undefined,
      options.diagnostics,
    ]
    const env: Env = {
      cluster,
      settings,
      logger,
      connectivity: new Connectivity(logger),
      emit: createEmitter(listeners, logger),
    }
    const runloop = new Runloop(env, () => this.#review())
    settings.onAssigned = asUserCode(runloop, options.onAssigned)
    settings.onRevoked = asUserCode(runloop, options.onRevoked)
    settings.onLost = asUserCode(runloop, options.onLost)
    settings.startOffsets = options.startOffsets
    this.services = {
      env,
      runloop,
      spans,
      eventSpans,
      metrics,
      pacer: new Pacer((now) => runloop.session?.checkLease(now)),
      limiter: new Limiter(settings.maxConcurrency),
      stalls: new StallWatch(settings.stallTimeoutMs),
      deadLetters: new DeadLetterWriter(env, options),
    }
  }

  get state(): ConsumerState {
    if (this.#lifecycles.size === 0) {
      if (this.#failed) return 'failed'
      return this.#closed ? 'closed' : this.#closing ? 'stopping' : 'idle'
    }
    return [...this.#lifecycles].every(({ stopped }) => stopped) ? 'stopping' : this.services.runloop.phase
  }

  /** `enter` puts the subscription into the runloop. After a stop it is not called, and the subscription is empty. */
  open(enter: (lifecycle: Lifecycle) => void): Lifecycle {
    const lifecycle: Lifecycle = new Lifecycle(this.services, () => {
      this.#failed ||= lifecycle.failure !== undefined
      this.#review()
    })
    if (this.#stopped) {
      lifecycle.close()
      return lifecycle
    }
    enter(lifecycle)
    this.#failed = false
    this.#lifecycles.add(lifecycle)
    void lifecycle.closed.then((error) => {
      if (error && (this.#fellShort?.drainReported ?? true)) this.#fellShort = lifecycle
      this.#lifecycles.delete(lifecycle)
      this.#positioned &&= this.#lifecycles.size > 0
      this.#review()
    })
    this.#review()
    return lifecycle
  }

  health(): Health {
    const { state, partitions } = this.#stats()
    const { stalls, env } = this.services
    const live = !this.#failed && !stalls.any
    if (state === 'running') this.#notePositions()
    const ready = live && this.#positioned && env.connectivity.ok && (state === 'running' || state === 'rebalancing')
    return { live, ready, state, partitions }
  }

  stop(): void {
    this.#stopped = true
    for (const lifecycle of this.#lifecycles) lifecycle.stop()
  }

  async close(repeatError: boolean): Promise<void> {
    this.#stopped = true
    const lifecycles = [...this.#lifecycles]
    for (const lifecycle of lifecycles) lifecycle.close()
    if (this.#fellShort && !this.#fellShort.drainReported) lifecycles.push(this.#fellShort)
    this.#closing ??= { lifecycles, done: this.#disconnect(lifecycles) }
    await this.#closing.done
    await closeAll(this.#closing.lifecycles, repeatError)
  }

  async #disconnect(lifecycles: Lifecycle[]): Promise<void> {
    const { env, stalls, deadLetters, metrics } = this.services
    await Promise.all(lifecycles.map(({ closed }) => closed))
    // First, so that a dead letter which the drain gave up on fails now and not at its timeout.
    env.cluster.close()
    await deadLetters.close().catch(noop)
    stalls.close()
    this.#closed = true
    this.#review()
    metrics.close()
  }

  #stats(): ConsumerStats {
    const { committer, holdings } = this.services.runloop
    return { state: this.state, pendingCommits: committer.pendingCalls, partitions: holdings.all.map(statsOf) }
  }

  /** Only the first assignment counts, or every rebalance would take the service out of its load balancer. */
  #notePositions(): void {
    this.#positioned ||= this.services.runloop.holdings.all.every(({ ownership }) => ownership.position !== undefined)
  }

  #review(): void {
    const { state } = this
    if (state === this.#reported) return
    if (this.#reported === 'running' && state === 'rebalancing') this.#notePositions()
    this.#reported = state
    this.services.env.emit({ type: 'state', state })
  }
}
