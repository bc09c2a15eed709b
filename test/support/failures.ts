import { loadTopics, readDeadLetter, serde } from '../../src/index.ts'
import { committedOffsets, kafka } from './kafka.ts'
import { until } from './wait.ts'

export const QUICK = { initialDelayMs: 1, maxDelayMs: 5 }
/** A wait that no test outlasts. */
export const LONG = { initialDelayMs: 600_000, maxDelayMs: 600_000 }

/** A handler that throws on these offsets. */
export const failOn =
  (...offsets) =>
  ({ offset }) => {
    if (offsets.includes(offset)) throw new Error(`poison ${offset}`)
  }

export const sorted = (numbers) => numbers.toSorted((a, b) => a - b)

/** The committed records that a topic has now, as bytes. */
export function readAll(topic) {
  const serdes = { key: serde.bytes, value: serde.nullable(serde.bytes) }
  return Array.fromAsync(loadTopics({ kafka, topics: [topic], registry: false, tracing: false, ...serdes }))
}

export const lettersIn = async (topic) => (await readAll(topic)).map(readDeadLetter)

export function committed({ groupId, logs = [] }, topic, offsets) {
  let seen
  return until(
    async () => {
      seen = await committedOffsets(groupId, topic)
      return String(seen) === String(offsets)
    },
    () => `the commit of ${offsets}; it is ${seen}: ${JSON.stringify(logs)}`,
  )
}

export const eventOf = (consumer, type, count = 1) =>
  until(
    () => consumer.events(type)[count - 1],
    () => `${count} of "${type}": ${JSON.stringify(consumer.logs)}`,
  )
