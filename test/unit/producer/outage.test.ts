import { expect, test } from 'vitest'
import { Code } from '../../../src/kafka/error-codes.ts'
import { collectLogs } from '../../support/logs.ts'
import { inPartition, scripted, settle } from './scripted-broker.ts'

async function levelsAfter(...outages) {
  const { logger, logs } = collectLogs()
  const { broker, producer } = scripted({ logger })
  for (let [fault, times] of outages) {
    broker.fault = () => (times-- > 0 ? fault : undefined)
    await settle(producer.produce(inPartition(0)('v')))
  }
  return logs.map(({ level }) => level)
}

test('a few refusals are routine', async () => {
  expect(await levelsAfter([{ before: Code.NOT_LEADER_OR_FOLLOWER }, 3])).toEqual([])
})

test('refusals that last are logged every 30 s, and so is their end', async () => {
  expect(await levelsAfter([{ before: Code.NOT_ENOUGH_REPLICAS }, 50])).toEqual(['warn', 'warn', 'info'])
})

test('each outage is logged at once', async () => {
  expect(await levelsAfter([{ lost: true }, 1], [{ lost: true }, 2])).toEqual(['warn', 'info', 'warn', 'info'])
})

test('a leader that cannot reach its replicas is looked up again', async () => {
  const { broker, producer } = scripted()
  broker.fault = () => (broker.lookups < 2 ? { before: Code.NOT_ENOUGH_REPLICAS } : undefined)
  expect(await settle(producer.produce(inPartition(0)('v')))).toMatchObject({ offset: 0 })
})
