import { expect, test } from 'vitest'
import { measureGrowth } from '../../chaos/check/growth.ts'
import { peakRates, spinning } from '../../chaos/check/rates.ts'

const steady = { heapKb: 30_000, sockets: 30, timers: 12, series: 300 }
const samples = (change) => Array.from({ length: 30 }, (_, index) => ({ ...steady, ...change(index) }))
const growing = (change) => measureGrowth(samples(change)).flatMap(({ resource, flat }) => (flat ? [] : resource))

test.each(Object.entries({ heapKb: 500, sockets: 1, timers: 1, series: 4 }))('a leak of %s is found', (name, step) => {
  expect(growing((index) => ({ [name]: steady[name] + index * step }))).toEqual([name])
})

test('a spike is no leak', () => {
  expect(growing((index) => (index === 28 ? { heapKb: 90_000, sockets: 99 } : {}))).toEqual([])
})

test('too few samples prove nothing', () => expect(() => measureGrowth([steady, steady])).toThrow('no trend'))

/** A minute of running totals, from each second's look-ups. */
function problems(lookupsIn) {
  let lookups = 0
  const totals = Array.from({ length: 60 }, (_, second) => {
    lookups += lookupsIn(second)
    return { at: second * 1000, requests: lookups, lookups, connections: 0 }
  })
  return spinning(peakRates(totals))
}

test('a client that spins for a few seconds of a quiet minute is found', () => {
  expect(problems((second) => (second >= 30 && second < 33 ? 200 : 2))).toEqual([
    '200 lookups a second, where the limit is 60',
  ])
})

test('the quick first retries of a backoff are no spin', () => {
  expect(problems((second) => (second === 30 ? 100 : 2))).toEqual([])
})
