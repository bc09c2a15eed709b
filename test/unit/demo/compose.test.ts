// No test runs the compose file. These check what can be checked without Docker.
import { copyFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { parse } from 'yaml'
import { run, scratchFolder } from '../../../dev/process.ts'

const at = (path) => join('examples/jaeger', path)
const { services } = parse(readFileSync(at('compose.yaml'), 'utf8'), { merge: true })
const all = (field) => Object.values(services).flatMap((service) => service[field] ?? [])

test('every file that it mounts or runs exists', () => {
  const files = [
    ...all('volumes').map((volume) => volume.split(':')[0]),
    ...all('command').filter((word) => word.endsWith('.ts')),
  ]
  expect(files).toEqual(expect.arrayContaining(['../../monitoring/dashboard.json', 'services/billing.ts']))
  expect(files.filter((file) => !existsSync(at(file)))).toEqual([])
})

test('it publishes ports on loopback only', () => {
  expect(new Set(all('ports').map((port) => port.split(':')[0]))).toEqual(new Set(['127.0.0.1']))
})

test("promtool accepts its Prometheus's files", async () => {
  const folder = scratchFolder('compose')
  onTestFinished(folder.remove)
  for (const [from, to] of services.prometheus.volumes.map((volume) => volume.split(':'))) {
    copyFileSync(at(from), to.replace('/config', folder.path))
  }
  expect(await run('promtool', ['check', 'config', 'prometheus.yml'], { cwd: folder.path })).toMatch(/\d+ rules found/)
})
