import assert from 'node:assert/strict'
import { brokersInSync } from '../recovery.ts'
import { waitFor } from '../wait.ts'
import { INPUT } from '../world.ts'
import { type Fault, keepBusy } from './fault.ts'
import { startSideTopic } from './side-topic.ts'

const HOUR_MS = 3_600_000

export const topicFaults: Fault[] = [
  {
    name: 'partitions-added',
    disruptive: false,
    async run(world) {
      const from = Date.now()
      await keepBusy(world, world.consumers)
      await world.witness.grow(INPUT, ++world.partitions)
      await waitFor('a record in the new partition', () =>
        world.producers[0].since(from, 'ack').some(({ partition }) => partition === world.partitions - 1),
      )
    },
  },
  {
    name: 'retention',
    disruptive: false,
    async run(world, random) {
      await using side = await startSideTopic(world, random.shuffle([1, 2, 3]), { 'retention.ms': -1 })
      const longAgo = Date.now() - 2 * HOUR_MS
      const read = await side.write(10, longAgo)
      await side.expectHandled(read, 10)

      side.consumer.proxy.refuse()
      await side.write(25, longAgo)
      await world.witness.configure(side.topic, 'retention.ms', HOUR_MS)
      await waitFor('retention to remove the records', async () => (await world.witness.logStart(side.topic)) === 35)
      const kept = await side.write(10)
      await side.consumer.proxy.heal()

      await side.expectHandled([...read, ...kept], 45)
      await side.expectLog(kept)
      assert.deepEqual(side.resets(), [{ from: 10, to: 35, skipped: 25 }])
      side.expectWarning(/25 records were skipped/)
    },
  },
  {
    name: 'topic-recreated',
    disruptive: false,
    async run(world, random) {
      await using side = await startSideTopic(world, random.shuffle([1, 2, 3]))
      const handled = await side.write(10)
      await side.expectHandled(handled, 10)

      // First under the consumer's eyes. Then behind its back, with a new log that is longer than its old position.
      for (const { count, unseen } of [
        { count: 15, unseen: false },
        { count: 25, unseen: true },
      ]) {
        const from = Date.now()
        if (unseen) side.consumer.proxy.refuse()
        await world.witness.delete(side.topic)
        if (!unseen)
          await waitFor('the consumer to say that its topic is gone', () => side.consumer.since(from, 'log').length)
        await world.createTopic(side.topic, [random.shuffle([1, 2, 3])])
        const written = await side.write(count)
        await side.consumer.proxy.heal()
        handled.push(...written)
        await side.expectHandled(handled, count)
        await side.expectLog(written)
      }
      side.expectWarning(/deleted and made again/)
    },
  },
  {
    name: 'unclean-election',
    disruptive: true,
    async run(world, random) {
      const [leader, follower] = random.shuffle(world.cluster.nodes)
      const config = { 'min.insync.replicas': 1, 'unclean.leader.election.enable': true }
      await using side = await startSideTopic(world, [leader.id, follower.id], config)
      const partition = async () => (await world.witness.describe(side.topic))[0]
      await brokersInSync(world)
      await waitFor('both replicas', async () => (await partition()).inSync === 2)
      const shared = await side.write(10)

      await follower.kill()
      await waitFor('the follower to drop out', async () => (await partition()).inSync === 1)
      const doomed = await side.write(10)
      await side.expectHandled([...shared, ...doomed], 20)

      // Held off until the new log is longer than the old, so that only the epochs can tell that they differ.
      side.consumer.proxy.refuse()
      await leader.kill()
      await follower.restart()
      await waitFor('the unclean election', async () => (await partition()).leader === follower.id)
      const rewritten = await side.write(15)
      await side.consumer.proxy.heal()
      await leader.restart()

      await side.expectHandled([...shared, ...doomed, ...rewritten], 25)
      await side.expectLog([...shared, ...rewritten])
      assert.deepEqual(side.resets(), [{ from: 20, to: 10, skipped: 0 }])
      side.expectWarning(/truncated/)
      await brokersInSync(world)
    },
  },
]
