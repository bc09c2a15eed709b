// Prints the OpenTelemetry packages that importing the core loads, and the shared state before and after.
import { createRequire, registerHooks } from 'node:module'

const require = createRequire(import.meta.url)
const openTelemetry = new Set()
registerHooks({
  load(url, context, next) {
    const [, name] = /.*\/@opentelemetry\/([^/]+)/.exec(url) ?? []
    if (name) openTelemetry.add(name)
    return next(url, context)
  },
})

const { register } = require('prom-client')
const shared = {
  globalThis,
  Symbol,
  Error,
  ...Object.fromEntries([Object, Array, String, Promise, Buffer, BigInt].map((type) => [type.name, type.prototype])),
  kafka: require('kafkajs').Kafka.prototype,
  codecs: require('kafkajs').CompressionCodecs,
  cluster: require('kafkajs/src/cluster').prototype,
  broker: require('kafkajs/src/broker').prototype,
  connection: require('kafkajs/src/network/connection').prototype,
}

// A value's number changes if the value is replaced.
const numbers = new Map()
const numberOf = (value) => numbers.get(value) ?? numbers.set(value, numbers.size).get(value)
const membersOf = (object) =>
  Reflect.ownKeys(object).map((key) => {
    const { value, get } = Object.getOwnPropertyDescriptor(object, key)
    return `${String(key)} ${numberOf(get ?? value)}`
  })

const state = () => ({
  ...Object.fromEntries(Object.entries(shared).map(([name, object]) => [name, membersOf(object)])),
  env: Object.entries(process.env).map((entry) => numberOf(entry.join('='))),
  listeners: process.eventNames().map((name) => `${String(name)} ${process.listenerCount(name)}`),
  timersAndSockets: process.getActiveResourcesInfo().filter((kind) => /Timeout|TCP/.test(kind)),
  metrics: register.getMetricsAsArray().map(({ name }) => name),
  metricsFormat: register.contentType,
})

// Node defines many globals on first use, which would look like a change.
for (const key of Reflect.ownKeys(globalThis)) Reflect.get(globalThis, key)
const before = state()
await import('traced-kafka')
console.log(JSON.stringify({ openTelemetry: [...openTelemetry], before, after: state() }))
