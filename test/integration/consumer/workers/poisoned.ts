// Fails on offset 4, and prints what it handles and its events. Its argument is JSON.
import { createConsumer } from '../../../../src/index.ts'
import { socketFactoryFor } from '../../../support/proxy.ts'

const { topic, groupId, routerPort, options } = JSON.parse(process.argv[2])
const print = (line) => console.log(JSON.stringify(line))
const kafka = { brokers: process.env.KAFKA_BROKERS.split(','), socketFactory: socketFactoryFor(routerPort) }

// A static member, so that its successor need not wait for the session to end.
await createConsumer({ kafka, groupId, groupInstanceId: 'only', diagnostics: ({ type }) => print({ type }) })
  .subscribe({ topics: [topic] })
  .tracedConsumeChunk(({ offset }) => {
    if (offset === 4) throw new Error('poison')
    print({ type: 'handled', offset })
  }, options)
