import tracedKafka = require('traced-kafka')

const producer = tracedKafka.createProducer({ kafka: { brokers: 'localhost:9092' } })
// @ts-expect-error Values are text by default.
producer.produce({ topic: 'orders', value: 1 })
