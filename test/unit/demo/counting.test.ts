import { Counter, Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { readArguments } from '../../../examples/jaeger/demo/arguments.ts'
import { Ledger } from '../../../examples/jaeger/demo/ledger.ts'
import { totals } from '../../../examples/jaeger/demo/scrape.ts'

test('the ledger finds orders that either service lost or repeated', () => {
  const ledger = new Ledger()
  for (const id of ['fine', 'unbilled', 'unshipped', 'billed twice', 'shipped twice']) ledger.accept(id)
  for (const id of ['fine', 'unshipped', 'billed twice', 'billed twice', 'shipped twice']) ledger.record('billed', id)
  for (const id of ['fine', 'billed twice', 'shipped twice', 'shipped twice']) ledger.record('shipped', id)
  expect(ledger.tally()).toEqual({ accepted: 5, billed: 4, shipped: 3, lost: 2, repeated: 2 })
})

test('a scrape is summed over its labels, however odd those are', async () => {
  const registry = new Registry()
  const counter = new Counter({ name: 'things_total', help: 'Things.', labelNames: ['group'], registers: [registry] })
  counter.inc({ group: 'a"} 100\nthings_total 100\\' }, 2)
  counter.inc({ group: '} 7' }, 3)
  expect(totals(await registry.metrics())).toEqual(new Map([['things_total', 5]]))
})

test('scenes are played in the order given', () => {
  expect(readArguments(['--stack', '--play', 'deploy,slow']).play.map(({ name }) => name)).toEqual(['deploy', 'slow'])
})

test.each([
  [['--stak'], "Unknown option '--stak'"],
  [['--play', 'slow'], '--play needs --stack'],
  [['--stack', '--play', 'fast'], 'takes any of slow,poison,stuck,deploy, but got "fast"'],
])('%j is refused', (args, message) => {
  expect(() => readArguments(args)).toThrow(message)
})
