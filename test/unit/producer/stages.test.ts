import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { ROOT_CONTEXT } from '@opentelemetry/api'
import { expect, test, vi } from 'vitest'
import { sleep } from '../../../src/common/async.ts'
import { Code } from '../../../src/kafka/error-codes.ts'
import { inPartition, scripted, settle, values } from './scripted-broker.ts'

/** Gives its items, and then neither ends nor gives more. */
function idleAfter(items) {
  const source = {
    reads: 0,
    next: async () => (source.reads < items.length ? { value: items[source.reads++] } : new Promise(() => {})),
    return: vi.fn(async () => ({ done: true })),
    [Symbol.asyncIterator]: () => source,
  }
  return source
}

const into = (seen) => async (results) => {
  for await (const result of results) seen.push(result)
}

test('pipe yields in the order of its source, whichever partition answers first', async () => {
  const { producer, broker } = scripted()
  broker.fault = (partition) => partition === 0 && broker.requests === 1 && { before: Code.NOT_ENOUGH_REPLICAS }
  const seen = []
  await settle(
    pipeline(
      [0, 1, 0, 1].map((partition) => inPartition(partition)('v')),
      producer.pipe(),
      into(seen),
    ),
  )
  expect(seen.map(({ partition, offset }) => `${partition}@${offset}`)).toEqual(['0@0', '1@0', '0@1', '1@1'])
})

test('a result does not wait for an idle source, nor return() for a pending next()', async () => {
  const source = idleAfter([inPartition(0)('a')])
  const stage = scripted().producer.pipe()(source)
  expect(await settle(stage.next())).toMatchObject({ value: { offset: 0 } })
  const pending = stage.next()
  await stage.return()
  expect(await pending).toMatchObject({ done: true })
  expect(source.return).toHaveBeenCalledOnce()
})

test('a stage that was never read still closes its source', async () => {
  const source = Readable.from([])
  await scripted().producer.pipe()(source).return()
  expect(source.destroyed).toBe(true)
})

test('an abort ends the stage and closes its source', async () => {
  const [source, controller] = [idleAfter([]), new AbortController()]
  const running = pipeline(source, scripted().producer.pipe(), into([]), { signal: controller.signal })
  controller.abort()
  await expect(running).rejects.toMatchObject({ name: 'AbortError' })
  expect(source.return).toHaveBeenCalledOnce()
})

test('a failed record ends the stage after the results before it', async () => {
  const source = idleAfter(['a', 1, 'c'].map(inPartition(0)))
  const seen = []
  const running = pipeline(source, scripted().producer.pipe(), into(seen))
  await expect(settle(running)).rejects.toMatchObject({ code: 'SERIALIZATION_FAILED' })
  expect([seen.length, source.reads, source.return.mock.calls.length]).toEqual([1, 2, 1])
})

test("a source's error comes after its records' results", async () => {
  async function* source() {
    yield inPartition(0)('a')
    throw new Error('source')
  }
  const seen = []
  await expect(settle(pipeline(source, scripted().producer.pipe(), into(seen)))).rejects.toThrow('source')
  expect(seen).toHaveLength(1)
})

test('a full buffer stops the reading, until the broker is back', async () => {
  const { producer, broker } = scripted({ maxBufferedBytes: 1000 })
  broker.fault = () => ({ before: Code.NOT_ENOUGH_REPLICAS })
  const source = idleAfter(values(100).map((value) => inPartition(0)(value.padEnd(100))))
  const seen = []
  into(seen)(producer.pipe()(source))
  await vi.advanceTimersByTimeAsync(5000)
  expect(source.reads).toBe(10)
  broker.fault = () => undefined
  await vi.advanceTimersByTimeAsync(5000)
  expect(seen).toHaveLength(100)
})

test('a slow reader stops the reading', async () => {
  const source = idleAfter(values(10_000).map(inPartition(0)))
  scripted().producer.pipe()(source).next()
  await vi.advanceTimersByTimeAsync(5000)
  expect(source.reads).toBe(4097)
})

test('forward takes one record, several, none or a promise, and passes each item on once acknowledged', async () => {
  const { producer, broker } = scripted()
  const record = inPartition(0)
  const outputs = [
    () => sleep(50).then(() => record('a')),
    () => [record('b'), record('c')],
    () => {},
    () => record('d'),
  ]
  const items = outputs.map((output) => ({ context: ROOT_CONTEXT, output }))
  broker.fault = () => broker.requests === 1 && { before: Code.NOT_ENOUGH_REPLICAS }
  const seen = []
  const stage = producer.forward(({ output }) => output())(items)
  seen.push((await settle(stage.next())).value)
  expect(broker.logs[0]).toEqual(['a', 'b', 'c', 'd'])
  await settle(into(seen)(stage))
  expect(seen).toEqual(items)
})

test('forward never passes on an item of which one record failed', async () => {
  const stage = scripted().producer.forward(() => [inPartition(0)('a'), { topic: 'missing', value: 'b' }])
  await expect(settle(stage([{ context: ROOT_CONTEXT }]).next())).rejects.toMatchObject({ code: 'UNKNOWN_TOPIC' })
})
