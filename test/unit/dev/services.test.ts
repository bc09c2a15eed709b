import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { cached } from '../../../dev/cache.ts'
import { startKafka } from '../../../dev/kafka.ts'
import { scratchFolder } from '../../../dev/process.ts'
import { usesDocker } from '../../../dev/service.ts'
import { isStale } from '../../../dev/stale.mjs'
import { spawnWorker } from '../../support/process.ts'
import { until } from '../../support/wait.ts'

afterEach(() => vi.unstubAllEnvs())

function scratch() {
  const folder = scratchFolder('test')
  onTestFinished(folder.remove)
  return folder.path
}

function isRunning(pid) {
  if (!existsSync('/proc')) return /^[^Z]/.test(String(spawnSync('ps', ['-o', 'stat=', '-p', pid]).stdout))
  // A zombie has no working directory.
  return existsSync(`/proc/${pid}/cwd`)
}

test.each(['SIGINT', 'SIGKILL'])('%s leaves no service and no folder behind', async (signal) => {
  const owner = spawnWorker(new URL('owner.ts', import.meta.url))
  const { pid, folder } = await owner.waitFor(Boolean)
  expect([isRunning(pid), existsSync(folder)]).toEqual([true, true])
  owner.signal(signal)
  await until(() => !isRunning(pid) && !existsSync(folder), 'the clean-up')
})

test('a broken download is not reused, and a whole one is', async () => {
  const root = scratch()
  vi.stubEnv('TRACED_KAFKA_CACHE', root)
  const fill = vi.fn(async (folder) => writeFileSync(join(folder, 'file'), ''))
  await expect(cached('thing', (folder) => fill(folder).then(() => Promise.reject(new Error('cut'))))).rejects.toThrow()
  expect(readdirSync(root)).toEqual([])
  expect(readdirSync(await cached('thing', fill))).toEqual(['file'])
  await cached('thing', fill)
  expect(fill).toHaveBeenCalledTimes(2)
})

test('Docker is used only when an engine answers', async () => {
  const socket = join(scratch(), 'engine')
  const env = { DOCKER_HOST: `unix://${socket}` }
  expect(await usesDocker(env)).toBe(false)
  const engine = createServer((_, response) => response.end('OK')).listen(socket)
  onTestFinished(() => void engine.close())
  await once(engine, 'listening')
  expect(await usesDocker(env)).toBe(true)
  expect(await usesDocker({ ...env, TRACED_KAFKA_SERVICES: 'local' })).toBe(false)
})

test('with no cluster, Docker or Java, it says what to install', async () => {
  vi.stubEnv('KAFKA_BROKERS', '').stubEnv('TRACED_KAFKA_SERVICES', 'local').stubEnv('PATH', scratch())
  await expect(startKafka()).rejects.toThrow(/Java 17.*apt-get install.*KAFKA_BROKERS/)
})

test('packages are stale when missing, or other than the lock file says', () => {
  const folder = scratch()
  const write = (file, packages) => writeFileSync(join(folder, file), JSON.stringify({ packages }))
  write('package-lock.json', { '': {}, 'node_modules/a': { version: '2' }, 'node_modules/b': { optional: true } })
  expect(isStale(folder)).toBe(true)
  mkdirSync(join(folder, 'node_modules/a'), { recursive: true })
  write('node_modules/.package-lock.json', { 'node_modules/a': { version: '1' } })
  expect(isStale(folder)).toBe(true)
  write('node_modules/.package-lock.json', { 'node_modules/a': { version: '2' } })
  expect(isStale(folder)).toBe(false)
})
