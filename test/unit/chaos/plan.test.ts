import { expect, test } from 'vitest'
import { FAULTS } from '../../chaos/faults/index.ts'
import { readPlan } from '../../chaos/plan.ts'

const choices = (...args) =>
  [...readPlan(args).steps()].map(({ fault, random }) => [fault.name, random.between(0, 1e9)])
const names = (steps) => new Set(steps.map(({ fault }) => fault.name))

test('the short form has every fault once', () => {
  const steps = [...readPlan([]).steps()]
  expect([steps.length, names(steps).size]).toEqual([FAULTS.length, FAULTS.length])
})

test('a seed repeats the order of the faults and their choices', () => {
  expect(choices('--seed', '7')).toEqual(choices('--seed', '7'))
  expect(choices('--seed', '7')).not.toEqual(choices('--seed', '8'))
})

test('--only repeats the choices that the fault had in the whole run', () => {
  expect(choices('--seed', '7')).toContainEqual(choices('--seed', '7', '--only', 'retention')[0])
})

/** The long form's steps, if each takes `stepMs`. */
function longRun(stepMs) {
  const steps = []
  for (const step of readPlan(['--long']).steps(() => steps.length * stepMs)) steps.push(step)
  return steps
}

test('the long form goes on for 30 minutes', () => expect(longRun(10_000)).toHaveLength(180))

test('the long form has 20 seeds and every fault, however slow the machine', () => {
  const steps = longRun(600_000)
  expect([new Set(steps.map(({ seed }) => seed)).size, names(steps).size]).toEqual([20, FAULTS.length])
})

test.each([
  [['--seed', 'x'], '--seed must be a whole number'],
  [['--minutes', '0'], '--minutes must be a whole number from 1'],
  [['--only', 'meteor'], 'no fault named "meteor"'],
])('%j is refused', (args, message) => expect(() => readPlan(args)).toThrow(message))
