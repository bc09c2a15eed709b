import { Registry } from 'prom-client'
import { expect } from 'vitest'
import { metricValue } from '../../support/metrics.ts'
import { until } from '../../support/wait.ts'

/** A registry of the test's own. Names without a prefix are a consumer's. */
export function measured() {
  const registry = new Registry()
  const read = (name, labels) =>
    metricValue(registry, /^(kafka|messaging)_/.test(name) ? name : `kafka_consumer_${name}`, labels)
  return {
    registry,
    read,
    async expectValues(expected, labels) {
      const values = await Promise.all(Object.keys(expected).map(async (name) => [name, await read(name, labels)]))
      expect(Object.fromEntries(values)).toEqual(expected)
    },
    reaches(name, value, labels) {
      let last
      const matches = async () => {
        last = await read(name, labels)
        return last === value
      }
      return until(matches, () => `${name} to be ${value}; it is ${last}`)
    },
  }
}
