// The demo as `npm start` runs it, piped, on this run's Kafka.
import { expect, test } from 'vitest'
import { freePort } from '../../dev/ports.ts'
import { run } from '../../dev/process.ts'
import { admin } from '../support/kafka.ts'
import { spawnWorker } from '../support/process.ts'
import { until } from '../support/wait.ts'

const demo = (args = [], env = {}) => spawnWorker('examples/jaeger/main.ts', { args, env })

function shows(program, pattern) {
  const find = () => {
    const found = pattern.exec(program.output())
    if (!found && !program.running()) throw new Error(`It ended before ${pattern}:\n${program.output()}`)
    return found
  }
  return until(find, () => `${pattern}:\n${program.output()}`, 840_000)
}

/** Every process but zombies. */
async function processes() {
  const rows = (await run('ps', ['-A', '-o', 'pid=,ppid=,stat=,comm='])).trim().split('\n')
  return rows
    .map((row) => row.trim().split(/\s+/))
    .flatMap(([pid, parent, state, name]) => (state.startsWith('Z') ? [] : [{ pid, parent: Number(parent), name }]))
}

test('the tour draws both traces and the figures, loses and repeats nothing, and ends by itself', async () => {
  const tour = demo()
  expect(await tour.exited, tour.output()).toEqual({ code: 0, signal: null })
  expect(tour.stderr()).toBe('')
  const output = tour.output()
  expect(output).not.toContain('\x1b')
  expect(output).toMatch(/orders +POST \/orders[\s\S]+billing +process[\s\S]+shipping +book courier/)
  expect(output).toMatch(/\(try 2\).+✗[\s\S]+\(try 3\).+✗[\s\S]+send \S+orders\.dlt/)
  expect(output).toMatch(/fetch +\d+ requests[\s\S]+queue +\d+ records[\s\S]+commit +\d+ requests/)
  expect(output).toMatch(/The old process billed [1-9]\d* .+ the new one billed [1-9]/)
  expect(output).toContain('1,000 accepted, 1,000 billed, 1,000 shipped\n  0 lost\n  0 repeated\n')
})

test('--stack plays a scene and reads its figures from Prometheus, and Ctrl-C leaves nothing', async () => {
  const stack = demo(['--stack', '--play', 'poison,slow,stuck'])
  await shows(stack, /billing rate [1-9]\d* per second, lag \d+ records, queue \d+ records/)
  const [, prefix] = await shows(stack, /firing: KafkaConsumerDeadLetters for (demo-\w+\.)billing/)
  const topics = async () => (await admin.listTopics()).filter((topic) => topic.startsWith(prefix))
  expect(await topics()).toHaveLength(3)
  const started = (await processes()).filter(({ parent }) => parent === stack.pid).map(({ pid }) => pid)
  expect(started.length).toBeGreaterThanOrEqual(4)

  stack.signal('SIGINT')
  expect(await stack.exited).toEqual({ code: 130, signal: null })
  expect(stack.stderr()).toBe('')
  const left = async () => (await processes()).filter(({ pid }) => started.includes(pid))
  await expect.poll(left, { timeout: 10_000 }).toEqual([])
  await expect.poll(topics, { timeout: 10_000 }).toEqual([])
})

test('a broker that does not answer is named', async () => {
  const address = `127.0.0.1:${await freePort()}`
  const tour = demo([], { KAFKA_BROKERS: address })
  expect(await tour.exited).toEqual({ code: 1, signal: null })
  expect(tour.stderr()).toBe(`✗ No Kafka broker answers at ${address}. Check KAFKA_BROKERS, or unset it.\n`)
})
