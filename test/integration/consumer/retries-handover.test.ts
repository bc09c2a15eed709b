import { describe, expect, onTestFinished, test } from 'vitest'
import { consume, fill, offsetsOf, range, testConsumer } from '../../support/clients.ts'
import { committed, eventOf, failOn, LONG, lettersIn, QUICK } from '../../support/failures.ts'
import { committedOffsets, createTopic, endOffsets, kafka, uniqueName } from '../../support/kafka.ts'
import { spawnWorker } from '../../support/process.ts'
import { startProxy } from '../../support/proxy.ts'
import { until } from '../../support/wait.ts'

const AFTER = [5, 6, 7, 8, 9]

/** Ten records, of which offset 4 is poison, and the members of one group. */
async function setUp() {
  const [topic, deadLetter, proxy] = await Promise.all([createTopic(), createTopic(), startProxy()])
  onTestFinished(() => proxy.close())
  await fill(topic, 10)
  const groupId = uniqueName('group')
  return {
    topic,
    deadLetter,
    proxy,
    groupId,
    member(handler, options, more = {}) {
      const consumer = testConsumer({ groupId, kafka: { ...kafka, socketFactory: proxy.socketFactory }, ...more })
      return { consumer, ...consume(consumer.subscribe({ topics: [topic] }), handler, options) }
    },
    spawn: (options) =>
      spawnWorker(new URL('workers/poisoned.ts', import.meta.url), {
        args: [JSON.stringify({ topic, groupId, routerPort: proxy.routerPort, options })],
      }),
    reaches: (offset) => committed({ groupId }, topic, [offset]),
    commit: async () => (await committedOffsets(groupId, topic))[0],
    stored: () => until(async () => (await endOffsets(deadLetter))[0] === 1, 'the dead letter'),
    letters: async () => offsetsOf(await lettersIn(deadLetter)),
  }
}

async function kill(worker) {
  worker.signal('SIGKILL')
  await worker.exited
  return offsetsOf(worker.lines.filter(({ type }) => type === 'handled'))
}

describe.each(['stop', 'skip', 'deadLetter'])('with %s, while a record waits for its retry', (policy) => {
  const waiting = ({ deadLetter }) => ({ retry: LONG, onFailure: policy === 'deadLetter' ? { deadLetter } : policy })

  test('a stop leaves it uncommitted', async () => {
    const it = await setUp()
    const first = it.member(failOn(4), waiting(it))
    await eventOf(first.consumer, 'retry')
    first.consumer.stop()
    await first.done
    expect([await it.commit(), await it.letters()]).toEqual([4, []])
  })

  test('a rebalance hands it to the next owner', async () => {
    const it = await setUp()
    let broken = true
    const first = it.member((record) => broken && failOn(4)(record), waiting(it))
    await eventOf(first.consumer, 'retry')
    broken = false
    const second = it.member(undefined, waiting(it))
    await it.reaches(10)
    expect(offsetsOf([...first.records, ...second.records])).toEqual(range(10))
    expect(await it.letters()).toEqual([])
  })

  test('a kill -9 leaves it to the successor', async () => {
    const it = await setUp()
    const worker = it.spawn(waiting(it))
    await Promise.all([worker.waitFor(({ type }) => type === 'retry'), it.reaches(4)])
    expect(await kill(worker)).toEqual(range(4))
    const next = it.member(failOn(4), { ...waiting(it), retry: QUICK }, { groupInstanceId: 'only' })
    if (policy === 'stop') await expect(next.done).rejects.toMatchObject({ code: 'HANDLER_FAILED', offset: 4 })
    await it.reaches(policy === 'stop' ? 4 : 10)
    expect(offsetsOf(next.records)).toEqual(policy === 'stop' ? [] : AFTER)
    expect(await it.letters()).toEqual(policy === 'deadLetter' ? [4] : [])
  })
})

describe('while a dead letter is not acknowledged', () => {
  async function writing(more = {}) {
    const it = await setUp()
    const options = { onFailure: { deadLetter: it.deadLetter } }
    it.proxy.inject({ api: 'Produce', action: 'delay' })
    const first = it.member(failOn(4), options, more)
    await Promise.all([it.stored(), it.reaches(4)])
    return { ...it, options, first }
  }

  test('a stop waits for it, and then commits its record', async () => {
    const { first, ...it } = await writing()
    first.consumer.stop()
    expect([await it.commit(), first.consumer.health().state]).toEqual([4, 'stopping'])
    await it.proxy.heal()
    await first.done
    expect([await it.commit(), await it.letters()]).toEqual([5, [4]])
  })

  test('a stop that runs out of time leaves its record uncommitted', async () => {
    const { first, ...it } = await writing({ shutdownTimeoutMs: 200 })
    await expect(first.consumer.close()).rejects.toMatchObject({ code: 'SHUTDOWN_TIMEOUT', offset: 4 })
    expect(await it.commit()).toBe(4)
  })

  test('a rebalance waits for it, and repeats nothing', async () => {
    const { first, ...it } = await writing()
    const second = it.member(failOn(4), it.options)
    await until(() => first.consumer.health().state === 'rebalancing')
    await it.proxy.heal()
    await it.reaches(10)
    expect(offsetsOf([...first.records, ...second.records])).toEqual([...range(4), ...AFTER])
    expect(await it.letters()).toEqual([4])
  })

  test.each([
    ['stored', 'delay', [4, 4]],
    ['not stored', 'drop-request', [4]],
  ])('a kill -9 loses nothing if it was %s', async (_, action, letters) => {
    const it = await setUp()
    const options = { onFailure: { deadLetter: it.deadLetter } }
    const fault = it.proxy.inject({ api: 'Produce', action, times: Infinity })
    const worker = it.spawn(options)
    await Promise.all([action === 'delay' ? it.stored() : until(() => fault.hits > 0), it.reaches(4)])
    expect(await kill(worker)).toEqual(range(4))
    await until(() => it.proxy.openConnections() === 0)
    await it.proxy.heal()
    const next = it.member(failOn(4), options, { groupInstanceId: 'only' })
    await it.reaches(10)
    expect([offsetsOf(next.records), await it.letters()]).toEqual([AFTER, letters])
  })

  test('a lost answer does not write it twice', async () => {
    const it = await setUp()
    const fault = it.proxy.inject({ api: 'Produce', action: 'drop-response' })
    it.member(failOn(4), { onFailure: { deadLetter: it.deadLetter } })
    await it.reaches(10)
    expect([fault.hits, await it.letters()]).toEqual([1, [4]])
  })
})
