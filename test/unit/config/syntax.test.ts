import { expect, test } from 'vitest'
import { BROKER, jaas, pem, read } from './set-up.ts'

const TEXT = 'bootstrap.servers=a:1\n\n# a comment \\\n! another\nclient.id=café\n'
const utf16 = (text) => Buffer.from(text, 'utf16le')

test.for([
  ['a byte order mark', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['UTF-8 bytes with a mark', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16 LE', utf16(`\ufeff${TEXT}`)],
  ['UTF-16 BE', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16 LE without a mark', utf16(TEXT)],
  ['UTF-16 BE without a mark', utf16(TEXT).swap16()],
  ['Latin-1', Buffer.from(TEXT, 'latin1')],
  ["Java's escapes", 'bootstrap.servers=a\\:1\nclient.id=caf\\u00E9'],
  ['continuations', 'bootstrap.servers=a:\\\r\n    1\r\nclient.id=\\\n\tcafé\\'],
  ['other separators', '  bootstrap.servers a:1  \nclient.id : café'],
  ['quotes', `bootstrap.servers="a:1"\nclient.id='café'`],
  ['the form of a .env file', 'export KAFKA_BROKERS="a:1"\nKAFKA_CLIENT_ID=café'],
])('reads a file with %s', ([, content]) => {
  expect(read(content).kafka).toEqual({ brokers: ['a:1'], clientId: 'café' })
})

test.for([
  ['sasl.username=me\nsasl.password=a\\n#=b\\\nclient.id=x', 'a\\n#=b\\'],
  [`sasl.jaas.config=${jaas('Plain', 'username="me" password="a; b=\'c\'"')}`, "a; b='c'"],
  [`sasl.jaas.config=${jaas('Plain', String.raw`username="me" password="a\\"b\\\\"`)}`, 'a"b\\'],
  [`sasl.jaas.config=${jaas('Plain', 'password = abc username=me').slice(0, -1)}`, 'abc'],
])('keeps the password in %s', ([lines, password]) => {
  expect(read(`${BROKER}sasl.mechanism=PLAIN\n${lines}`).kafka.sasl.password).toBe(password)
})

const chain = pem('CERTIFICATE').repeat(2)

test.for([
  ['pasted as it is', chain],
  ['continued with backslashes', chain.trim().replaceAll('\n', ' \\\n  ')],
  ['with escaped line breaks', chain.replaceAll('\n', '\\n')],
  ['on one line', chain.replaceAll('\n', '')],
  ['in quotes', `"${chain.trim()}"`],
  ['in base64', Buffer.from(chain).toString('base64')],
])('reads PEM text %s', ([, text]) => {
  expect(read(`ssl.truststore.certificates=${text}\n${BROKER}`).kafka).toEqual({ brokers: ['a:1'], ssl: { ca: chain } })
})
