import { expect, test } from 'vitest'
import { fill, range } from '../../support/clients.ts'
import { startCollector } from '../../support/collector.ts'
import { committedOffsets, createTopic, uniqueName } from '../../support/kafka.ts'
import { spawnWorker } from '../../support/process.ts'
import { membersOf } from '../../support/streams.ts'
import { until } from '../../support/wait.ts'

async function start(mode) {
  const [topic, groupId, collector] = [await createTopic(), uniqueName('group'), await startCollector()]
  await fill(topic, 10)
  // With this delay, only the close exports spans.
  const env = { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: '600000' }
  const worker = spawnWorker(new URL('../workers/stopping.ts', import.meta.url), { args: [mode, topic, groupId], env })
  const exitsByItself = async () => {
    expect(await worker.waitFor(({ ended }) => ended)).toEqual({ ended: true, timers: 0 })
    expect(await worker.exited).toEqual({ code: 0, signal: null })
    expect(worker.stderr()).toBe('')
  }
  return { topic, groupId, collector, worker, exitsByItself }
}

test.each(['handler', 'stream'])(
  'SIGTERM: a %s commits, leaves, flushes its spans and exits by itself',
  async (mode) => {
    const { topic, groupId, collector, worker, exitsByItself } = await start(mode)
    await worker.waitFor(({ holding }) => holding)
    // npm passes on a signal that the process also gets itself, so a second one must change nothing.
    for (const count of [1, 2]) {
      worker.signal('SIGTERM')
      await until(() => worker.lines.filter(({ signalled }) => signalled).length === count)
    }
    worker.send('finish')
    worker.endInput()
    await exitsByItself()
    expect([await committedOffsets(groupId, topic), await membersOf(groupId)]).toEqual([[4], 0])
    const processed = collector.spans.filter(({ name }) => name === `process ${topic}`)
    expect(processed.map(({ attributes }) => Number(attributes['messaging.kafka.offset']))).toEqual(range(4))
    expect(collector.spans.map(({ name }) => name)).toContain(`commit ${topic}`)
  },
)

test.each(['stop() without close()', 'break without close()', 'a stopped load'])(
  'nothing keeps the process alive after %s',
  async (mode) => {
    const { topic, collector, exitsByItself } = await start(mode)
    await exitsByItself()
    expect(collector.spans.map(({ name }) => name)).toContain(`process ${topic}`)
  },
)
