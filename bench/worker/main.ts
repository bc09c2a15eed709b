import { createRequire, registerHooks } from 'node:module'
import { pathToFileURL } from 'node:url'
import { type Job, OUTCOME } from '../job.ts'

const job: Job = JSON.parse(process.argv[2] ?? '')

// From the project's root, "traced-kafka" is the built package. A peer's instrumentation installs a second copy of
// the OpenTelemetry API under bench/, which no real application would want: everything gets the root's.
const parentURL = pathToFileURL('package.json').href
const requiredApi = pathToFileURL(createRequire(parentURL).resolve('@opentelemetry/api')).href
registerHooks({
  resolve(name, context, next) {
    if (name !== '@opentelemetry/api' && !name.startsWith('traced-kafka')) return next(name, context)
    if ([...context.conditions].includes('require')) return { url: requiredApi, shortCircuit: true }
    return next(name, { ...context, parentURL })
  },
})

const TASKS = {
  fill: async () => (await import('./tasks/fill.ts')).fill,
  drain: async () => (await import('./tasks/drain.ts')).drain,
  produce: async () => (await import('./tasks/produce.ts')).produce,
  latency: async () => (await import('./tasks/latency.ts')).latency,
  idle: async () => (await import('./tasks/idle.ts')).idle,
  wait: async () => (await import('./tasks/wait.ts')).wait,
  'wait-alone': async () => (await import('./tasks/wait.ts')).waitAlone,
  spans: async () => (await import('./tasks/spans.ts')).spans,
  share: async () => (await import('./tasks/share.ts')).share,
}

const outcome = await (await TASKS[job.task]())(job)
process.stdout.write(`${OUTCOME}${JSON.stringify(outcome)}\n`, () => process.exit(0))
