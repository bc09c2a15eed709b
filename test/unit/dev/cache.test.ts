import { readdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { beforeEach, expect, test, vi } from 'vitest'
import { cached } from '../../../dev/cache.ts'
import { launch, scratchFolder } from '../../../dev/process.ts'

let root
beforeEach(() => {
  root = scratchFolder('cache')
  vi.stubEnv('TRACED_KAFKA_CACHE', root.path)
  return root.remove
})

test('callers at the same time share one fill', async () => {
  const fill = vi.fn(async () => {})
  await Promise.all([cached('tool', fill), cached('tool', fill), cached('tool', fill)])
  expect(fill).toHaveBeenCalledOnce()
  expect(readdirSync(root.path)).toEqual(['tool'])
})

test('a fill that fails leaves nothing', async () => {
  await expect(cached('tool', () => Promise.reject(new Error('offline')))).rejects.toThrow('offline')
  expect(readdirSync(root.path)).toEqual([])
})

test('the lock of a process that was killed is taken over', async () => {
  const gone = launch('true', [])
  await gone.exited
  symlinkSync(String(gone.process.pid), join(root.path, 'tool.lock'))
  await cached('tool', async () => {})
  expect(readdirSync(root.path)).toEqual(['tool'])
})
