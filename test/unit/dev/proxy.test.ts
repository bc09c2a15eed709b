import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { API, startProxy } from '../../support/proxy.ts'
import { until } from '../../support/wait.ts'

/** A proxy before a server that answers each 12-byte request with its correlation id. */
async function setUp() {
  let served = 0
  const server = createServer((socket) => {
    socket.on('error', () => {})
    socket.on('readable', () => {
      for (let request = socket.read(12); request; request = socket.read(12), served++) {
        socket.write(Buffer.concat([Buffer.from([0, 0, 0, 4]), request.subarray(8)]))
      }
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  const proxy = await startProxy({ target: `127.0.0.1:${port}` })
  onTestFinished(() => proxy.close().then(() => void server.close()))

  const socket = proxy.socketFactory({ host: '127.0.0.1', port, onConnect() {} }).on('error', () => {})
  const bytes = []
  socket.on('data', (data) => bytes.push(...data))
  const send = (api, id) => socket.write(Buffer.from([0, 0, 0, 8, 0, API[api], 0, 0, 0, 0, 0, id]))
  return { proxy, socket, bytes, send, served: () => served }
}

test.each([
  ['drop-request', 1, 0],
  ['drop-response', 2, 0],
  ['cut-response', 2, 4],
])('%s hits only the chosen API', async (action, reached, bytesOfAnswer) => {
  const { proxy, socket, bytes, send, served } = await setUp()
  const fault = proxy.inject({ api: 'Produce', action })
  send('Fetch', 1)
  await until(() => bytes.length === 8)
  send('Produce', 2)
  await until(() => socket.closed)
  expect([served(), bytes.length - 8, fault.hits]).toEqual([reached, bytesOfAnswer, 1])
})

test('a delayed answer holds those behind it, until healed', async () => {
  const { proxy, bytes, send, served } = await setUp()
  proxy.inject({ api: 'Produce', action: 'delay' })
  send('Produce', 1)
  send('Fetch', 2)
  await until(() => served() === 2)
  expect(bytes).toEqual([])
  await proxy.heal()
  await until(() => bytes.length === 16)
  expect([bytes[7], bytes[15]]).toEqual([1, 2])
})

test('connections are refused until healed', async () => {
  const { proxy } = await setUp()
  proxy.refuse()
  await expect(once(connect(proxy.port, '127.0.0.1'), 'connect')).rejects.toThrow('ECONNREFUSED')
  await proxy.heal()
  await once(
    connect(proxy.port, '127.0.0.1').on('error', () => {}),
    'connect',
  )
})
