import { brokersInSync, flowing, spokeUp } from '../recovery.ts'
import { waitForEach } from '../wait.ts'
import { type Fault, keepBusy } from './fault.ts'

export const brokerFaults: Fault[] = [
  {
    // Each of the three dies, and so does each leader, each coordinator and the active controller.
    name: 'brokers-killed-in-turn',
    disruptive: true,
    async run(world, random) {
      for (const node of random.shuffle(world.cluster.nodes)) {
        await brokersInSync(world)
        await keepBusy(world, world.consumers)
        await node.kill()
        // Before the restart, since two brokers must be enough.
        await flowing(world)
        await node.restart()
      }
      await brokersInSync(world)
    },
  },
  {
    // It keeps its sockets open, and wakes up believing that it still leads.
    name: 'broker-frozen',
    disruptive: true,
    async run(world, random) {
      const pid = random.pick(world.cluster.nodes).pid()
      await brokersInSync(world)
      await keepBusy(world, world.consumers)
      process.kill(pid, 'SIGSTOP')
      try {
        await flowing(world)
      } finally {
        process.kill(pid, 'SIGCONT')
      }
      await brokersInSync(world)
    },
  },
  {
    name: 'all-brokers-away',
    disruptive: true,
    async run(world) {
      const { nodes } = world.cluster
      await brokersInSync(world)
      await keepBusy(world, world.consumers)
      const from = Date.now()
      await Promise.all(nodes.map((node) => node.kill()))
      try {
        await spokeUp(world.clients, from)
        await waitForEach(world.consumers, 'give up its partitions', ({ owned }) => owned.size === 0)
      } finally {
        await Promise.all(nodes.map((node) => node.restart()))
      }
      await brokersInSync(world)
    },
  },
]
