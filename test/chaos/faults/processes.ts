import { groupsStable } from '../recovery.ts'
import { waitForEach } from '../wait.ts'
import { type Fault, keepBusy, startNext, takeOver } from './fault.ts'

export const processFaults: Fault[] = [
  {
    name: 'sigterm-roll',
    disruptive: false,
    async run(world) {
      for (let round = 0; round < 2; round++) {
        await keepBusy(world, world.victims)
        await Promise.all(world.victims.map((victim) => victim.stop()))
        for (const victim of world.victims) startNext(victim)
        // The residents should have work in hand when the new members join.
        await waitForEach(world.victims, 'start', ({ state }) => state)
        await keepBusy(world, world.consumers)
        await groupsStable(world)
      }
    },
  },
  {
    // Not disruptive: the members that survive must lose nothing.
    name: 'sigkill',
    disruptive: false,
    async run(world) {
      await keepBusy(world, world.victims)
      await Promise.all(world.victims.map((victim) => victim.kill()))
      for (const victim of world.victims) startNext(victim)
    },
  },
  {
    name: 'frozen-past-session',
    disruptive: true,
    async run(world, random) {
      const [frozen, others] = random.shuffle([world.residents, world.victims])
      await keepBusy(world, frozen)
      const from = Date.now()
      for (const client of frozen) client.signal('SIGSTOP')
      try {
        await takeOver(world, others)
        await keepBusy(world, others)
      } finally {
        for (const client of frozen) client.signal('SIGCONT')
      }
      await waitForEach(
        frozen,
        'notice that its partitions are gone',
        (client) => client.since(from, 'lost', 'revoked').length,
      )
    },
  },
]
