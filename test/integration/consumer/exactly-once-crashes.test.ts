import { expect, test } from 'vitest'
import { fill, range, write } from '../../support/clients.ts'
import { committed, sorted } from '../../support/failures.ts'
import { consoleConsume } from '../../support/java.ts'
import { createTopic, uniqueName } from '../../support/kafka.ts'
import { kcatConsume } from '../../support/kcat.ts'
import { spawnWorker } from '../../support/process.ts'
import { startProxy } from '../../support/proxy.ts'
import { until } from '../../support/wait.ts'

test('a copy that is killed, frozen past its session and rebalanced has each input once for Java', async () => {
  const [input, output] = await Promise.all([createTopic({ partitions: 2 }), createTopic()])
  await using proxy = await startProxy()
  const groupId = uniqueName('group')
  const spawn = (name) =>
    spawnWorker(new URL('workers/copier.ts', import.meta.url), {
      args: [JSON.stringify({ input, output, groupId, transactionalId: groupId + name, routerPort: proxy.routerPort })],
    })
  let total = 0
  const feed = () => {
    total += 100
    return fill(input, 100, { partitions: 2, from: total - 100 })
  }
  const caughtUp = () => committed({ groupId }, input, [total / 2, total / 2])

  // Killed with its output and its offsets in a transaction that is still open. The restart has the same id.
  const ending = proxy.inject({ api: 'EndTxn', action: 'drop-request', skip: 1, times: Infinity })
  const killed = spawn('a')
  await feed()
  await until(() => ending.hits > 0, killed.output)
  killed.signal('SIGKILL')
  await killed.exited
  await until(() => proxy.openConnections() === 0)
  await proxy.heal()
  const frozen = spawn('a')
  await caughtUp()

  // Frozen with its output stored, just before it sends its offsets. Another id takes over, so only the group fences it.
  const adding = proxy.inject({ api: 'AddOffsetsToTxn', action: 'delay' })
  await feed()
  await until(() => adding.hits > 0, frozen.output)
  frozen.signal('SIGSTOP')
  await proxy.heal()
  const other = spawn('b')
  await caughtUp()
  frozen.signal('SIGCONT')

  // Records keep coming while it rejoins, and while the other leaves.
  const feedUntil = (condition) => until(async () => (await feed()) && condition(), frozen.output)
  const changes = () => frozen.lines.map(({ change }) => change).join()
  await feedUntil(() => /lost.*assigned/.test(changes()))
  other.signal('SIGTERM')
  await feedUntil(() => !other.running())
  await caughtUp()
  frozen.signal('SIGTERM')
  expect([(await other.exited).code, (await frozen.exited).code]).toEqual([0, 0])

  // With a duplicate anywhere, the last line would not be this one.
  await write(output, [{ value: 'end' }])
  const lines = await consoleConsume(output, total + 1, { args: ['--isolation-level', 'read_committed'] })
  expect(lines.pop()).toBe('end')
  expect(sorted(lines.map(Number))).toEqual(range(total))
  const stored = await kcatConsume(output, { args: ['-X', 'isolation.level=read_uncommitted'] })
  expect(stored.length, 'the two aborted transactions').toBeGreaterThanOrEqual(total + 1 + 2 * 20)
})
