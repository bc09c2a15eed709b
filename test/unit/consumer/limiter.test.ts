import { expect, test } from 'vitest'
import { Limiter } from '../../../src/consumer/handlers/limiter.ts'

function setUp(permits) {
  const granted = []
  const [a, b, c] = ['a', 'b', 'c'].map((name) => ({ grant: () => granted.push(name) }))
  return { limiter: new Limiter(permits), granted, a, b, c }
}

test('gives out its permits and no more, and takes them back', () => {
  const { limiter, a } = setUp(2)
  expect(limiter.acquire(a)).toBe(true)
  limiter.release()
  expect([limiter.acquire(a), limiter.acquire(a), limiter.acquire(a)]).toEqual([true, true, false])
})

test('a released permit goes to the longest waiter, not back to its holder', () => {
  const { limiter, granted, a, b, c } = setUp(1)
  for (const applicant of [a, b, c]) limiter.acquire(applicant)
  limiter.release()
  expect(limiter.acquire(a)).toBe(false)
  limiter.release()
  limiter.release()
  expect(granted).toEqual(['b', 'c', 'a'])
})

test('asking twice waits once', () => {
  const { limiter, granted, a, b } = setUp(1)
  for (const applicant of [a, b, b]) limiter.acquire(applicant)
  limiter.release()
  limiter.release()
  expect([granted, limiter.acquire(a)]).toEqual([['b'], true])
})

test('without a limit nobody waits', () => {
  const { limiter, a } = setUp(Infinity)
  expect(Array.from({ length: 1000 }, () => limiter.acquire(a))).not.toContain(false)
})
