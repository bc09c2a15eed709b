import { it } from 'vitest'
import { simulate } from './simulate.ts'

// Shrunk schedules that once broke a rule. What a schedule leaves out is as plain as it can be.

const atOnce = { turns: 0 }
const join = { type: 'join', reading: 'handler', topics: ['a'] }
const fault = (api, kind, more) => ({ type: 'fault', member: 0, api, kind, times: 1, ...more })
const wait = (ms) => ({ after: ms, type: 'resume', member: 0 })

it('takes up no assignment that arrives after the session has ended', () =>
  simulate({
    steps: [fault('SyncGroup', 'slowResponse', { after: atOnce, ms: 3000 }), { ...join, after: 100 }, wait(4000)],
  }))

it('gives up its partitions before a rebalance stops waiting for its join', () =>
  simulate({
    assignor: 'cooperative-sticky',
    steps: [fault('JoinGroup', 'refuse', { times: 20 }), join, wait(6000)],
  }))
