import kafkajs from 'kafkajs'
import { expect, test } from 'vitest'
import { kafkaFromEnv, kafkaFromProperties } from '../../../src/index.ts'
import { address, bearer, certificates, login, PASSWORD, secure, token } from './broker.ts'
import { expectRoundTrip } from './watch.ts'

const { ca, client, lockedKey, path } = certificates

export function logins() {
  test.for([
    ['TLS', { brokers: `SSL://${address.TLS}`, ssl: { ca } }],
    ['mutual TLS', { brokers: address.MTLS, ssl: { ca, ...client } }],
    [
      'an encrypted key',
      { brokers: address.MTLS, ssl: { ca, cert: client.cert, key: lockedKey, passphrase: PASSWORD } },
    ],
    ['PLAIN', secure(login('plain'))],
    ['SCRAM-SHA-256', secure(login('scram-sha-256'))],
    ['SCRAM-SHA-512', secure(login('scram-sha-512'))],
    ['OAUTHBEARER', secure(bearer(token))],
  ])('produces and consumes with %s', ([, kafka]) => expectRoundTrip(kafka))

  test.for([
    ['SCRAM', login('scram-sha-512')],
    ['OAUTHBEARER', bearer(token)],
  ])("shares the application's KafkaJS instance, with %s", async ([, sasl]) => {
    const kafka = new kafkajs.Kafka({
      ...secure(sasl),
      brokers: [address.SECURE],
      logLevel: 0,
      connectionTimeout: 10_000,
    })
    const admin = kafka.admin()
    await admin.connect()
    await expectRoundTrip(kafka)
    expect(await admin.listTopics()).not.toEqual([])
    await admin.disconnect()
  })

  test("connects with Java's client.properties", () =>
    expectRoundTrip(
      kafkaFromProperties(`
        bootstrap.servers=${address.SECURE}
        security.protocol=SASL_SSL
        ssl.truststore.type=PEM
        ssl.truststore.certificates=${ca.trim().replaceAll('\n', '\\\n')}
        sasl.mechanism=SCRAM-SHA-256
        sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\
          username="admin" password="${PASSWORD}";`),
    ))

  test('connects with a PKCS #12 keystore', () =>
    expectRoundTrip(
      kafkaFromProperties(`
        bootstrap.servers=${address.MTLS}
        ssl.ca.location=${path('ca.pem')}
        ssl.keystore.location=${path('client.p12')}
        ssl.keystore.password=${PASSWORD}`),
    ))

  test('connects with PEM text in variables', () =>
    expectRoundTrip(
      kafkaFromEnv({
        KAFKA_SERVICE_URI: address.MTLS,
        KAFKA_CA_CERT: Buffer.from(ca).toString('base64'),
        KAFKA_ACCESS_CERT: client.cert.replaceAll('\n', ' '),
        KAFKA_ACCESS_KEY: client.key.replaceAll('\n', '\\n'),
      }),
    ))
}
