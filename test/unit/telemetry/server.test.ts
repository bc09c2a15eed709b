import { once } from 'node:events'
import { createServer } from 'node:http'
import { Counter, Gauge, Registry, register } from 'prom-client'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { healthHandler, openConsumers } from '../../../src/common/health.ts'
import { startTelemetry } from '../../../src/telemetry/index.ts'

vi.stubEnv('OTEL_TRACES_EXPORTER', 'none')
afterEach(() => {
  register.clear()
  openConsumers.clear()
})

async function start(options = {}) {
  const logger = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() }
  const telemetry = await startTelemetry({ metricsPort: 0, logger, ...options })
  onTestFinished(telemetry.close)
  const get = (path) => fetch(new URL(path, telemetry.metricsUrl))
  const probes = async () => [(await get('/livez')).status, (await get('/readyz?verbose')).status]
  return { telemetry, logger, get, probes }
}

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return server.address().port
}

const source = (live, ready) => ({ health: () => ({ live, ready }) })

test('serves the global registry as OpenMetrics on loopback, earlier metrics included, and logs where', async () => {
  new Counter({ name: 'orders_total', help: 'Orders.' }).inc(2)
  const { telemetry, logger, get } = await start()
  expect(telemetry.metricsUrl).toBe(`http://127.0.0.1:${telemetry.metricsPort}/metrics`)
  expect(logger.info.mock.calls[0][0]).toEqual({ url: telemetry.metricsUrl, host: '127.0.0.1' })
  const response = await get('/metrics')
  expect(response.headers.get('content-type')).toContain('openmetrics')
  expect((await response.text()).split('\n')).toEqual(
    expect.arrayContaining(['orders_total 2', 'traced_kafka_spans_dropped_total 0', '# EOF']),
  )
  expect((await get('/other')).status).toBe(404)
})

test.each([{ metricsFormat: 'prometheus' }, { registry: new Registry() }])('serves plain text: %#', async (options) => {
  const { get } = await start(options)
  expect((await get('/metrics')).headers.get('content-type')).toContain('text/plain')
})

test('a metric that throws fails the scrape, not the process', async () => {
  const { get, logger } = await start()
  new Gauge({ name: 'broken', help: 'Broken.', collect: () => Promise.reject(new Error('no')) })
  expect([(await get('/metrics')).status, (await get('/metrics')).status]).toEqual([500, 500])
  expect(logger.warn).toHaveBeenCalledOnce()
})

test('a port in use names the option, and the next start works', async () => {
  const metricsPort = await listen()
  await expect(start({ metricsPort })).rejects.toThrow(/already in use.*metricsPort/)
  expect(await (await start()).probes()).toEqual([200, 200])
})

test('a wrong option is named', async () => {
  await expect(start({ port: 1 })).rejects.toThrow('Did you mean "metricsPort"?')
  await expect(start({ metricsPort: '9464' })).rejects.toThrow('"metricsPort" must be a whole number')
})

test('probes cover every open consumer until something is watched', async () => {
  const { telemetry, probes } = await start()
  openConsumers.add(source(true, true)).add(source(true, false))
  expect(await probes()).toEqual([200, 503])
  const unwatch = telemetry.watch(source(true, true))
  expect(await probes()).toEqual([200, 200])
  unwatch()
  expect(await probes()).toEqual([200, 503])
  telemetry.watch({ health: () => JSON.parse('') })
  expect(await probes()).toEqual([503, 503])
  expect(() => telemetry.watch({})).toThrow('health()')
})

test("healthHandler answers on the user's own server, and passes other paths on", async () => {
  const handler = healthHandler(source(true, false))
  const port = await listen((request, response) => handler(request, response, () => response.writeHead(204).end()))
  const status = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status
  expect(await Promise.all(['/ops/livez', '/readyz', '/orders'].map(status))).toEqual([200, 503, 204])
})
