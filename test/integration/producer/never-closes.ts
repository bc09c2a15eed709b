import { createProducer } from '../../../src/producer/index.ts'

const producer = createProducer({ kafka: { brokers: process.env.KAFKA_BROKERS } })
console.log(JSON.stringify(await producer.produce({ topic: process.argv[2], value: 'v' })))
