import { expect, test } from 'vitest'
import { parseBrokers } from '../../../src/kafka/brokers.ts'
import { createTransport } from '../../../src/kafka/options.ts'
import { formatAddress } from '../../../src/kafka/transport.ts'

test.for([
  [['a:1', 'b:2'], 'a:1 b:2'],
  ['a:1,b:2', 'a:1 b:2'],
  [[' "a:1" , b:2;\n'], 'a:1 b:2'],
  ['kafka_1.internal', 'kafka_1.internal:9092'],
  ['PLAINTEXT://a:1/', 'a:1'],
  ['[::1]:9093', '[::1]:9093'],
])('reads %j', ([given, expected]) => {
  expect(parseBrokers(given).map(formatAddress).join(' ')).toBe(expected)
})

test.for(['', ' , ', 'a:0', 'a:65536', 'a:port', '::1', 'a:1/path'])('refuses %j', (given) => {
  expect(() => parseBrokers(given)).toThrow(/"kafka.brokers"/)
})

test('never repeats a password from an address', () => {
  expect(() => parseBrokers('user:hunter2@a:1')).toThrow(/^(?!.*hunter2).*kafka\.sasl/)
})

test.for([
  ['SSL://a:1', 'ssl'],
  ['SASL_PLAINTEXT://a:1', 'sasl'],
])('%s needs kafka.%s', ([address, option]) => {
  expect(() => createTransport('test', { brokers: [address] })).toThrow(`"kafka.${option}" must be set`)
})
