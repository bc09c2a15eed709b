import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { currentSurface, SURFACE_FILE } from '../../../api/surface.ts'

test('the public surface is the one in api/surface.txt', async () => {
  const hint = 'If the change is meant and breaks no user, record it with: npm exec -- node api/surface.ts'
  expect(await currentSurface(), hint).toBe(readFileSync(SURFACE_FILE, 'utf8'))
})
