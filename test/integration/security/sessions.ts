import { connect } from 'node:net'
import { expect, test } from 'vitest'
import { consume, range, testConsumer, testProducer } from '../../support/clients.ts'
import { until } from '../../support/wait.ts'
import { address, bearer, login, newTopic, SESSION_MS, secure, token } from './broker.ts'

const SASL_HANDSHAKE = 17

/** Counts each connection's logins. */
function counted(sasl) {
  const connections = []
  function socketFactory({ host, port, onConnect }) {
    const socket = connect({ host, port }, onConnect)
    const seen = { socket, logins: 0 }
    const write = socket.write.bind(socket)
    socket.write = (data, ...rest) => {
      if (data.length > 6 && data.readInt16BE(4) === SASL_HANDSHAKE) seen.logins++
      return write(data, ...rest)
    }
    connections.push(seen)
    return socket
  }
  return { connections, kafka: { brokers: address.BRIEF, sasl, socketFactory } }
}

export function sessions() {
  test('a fetch that outlasts the session is followed by a new login on the same connection', async () => {
    const topic = await newTopic()
    const { kafka, connections } = counted(login('scram-sha-512'))
    const consumer = testConsumer({ kafka, fetchMaxWaitMs: SESSION_MS * 1.25 })
    const consumed = consume(consumer.subscribe({ topics: [topic] }))
    await until(() => consumer.events('fetch').length >= 2)
    await testProducer({ kafka }).produce({ topic, value: 'late' })
    await consumed.count(1)
    expect(consumer.events('fetchError')).toEqual([])
    expect(consumer.events('rebalance')).toHaveLength(1)
    expect(connections.some(({ logins }) => logins >= 3)).toBe(true)
  })

  test('a busy producer logs in again without losing, repeating or reordering a record', async () => {
    const topic = await newTopic()
    const { kafka, connections } = counted(login('plain'))
    const producer = testProducer({ kafka, maxBatchBytes: 100 })
    const offsets = []
    await until(async () => {
      const sent = await Promise.all(range(20).map(() => producer.produce({ topic, value: 'v'.repeat(100) })))
      offsets.push(...sent.map(({ offset }) => offset))
      return connections.some(({ logins }) => logins >= 3)
    })
    expect(offsets).toEqual(range(offsets.length))
  })

  test('a cached token is used to its end, and then a new one is', async () => {
    const topic = await newTopic()
    const tokens = []
    let renewAt = 0
    function cachedToken() {
      if (Date.now() >= renewAt) {
        tokens.push(token(4000))
        renewAt = Date.now() + 3400
      }
      return tokens.at(-1)
    }
    const producer = testProducer({ kafka: secure(bearer(cachedToken)) })
    const offsets = []
    await until(async () => offsets.push((await producer.produce({ topic, value: 'v' })).offset) && tokens.length > 2)
    expect(offsets).toEqual(range(offsets.length))
  })

  test('a token provider that is away for a moment is asked again', async () => {
    let calls = 0
    const provider = () => {
      if (++calls === 1) throw new Error('status 503')
      return token()
    }
    const producer = testProducer({ kafka: secure(bearer(provider)) })
    expect(await producer.produce({ topic: await newTopic(), value: 'v' })).toMatchObject({ offset: 0 })
  })
}
