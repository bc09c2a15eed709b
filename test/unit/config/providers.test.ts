import { expect, test } from 'vitest'
import { file, jaas, pem, read, SECRET } from './set-up.ts'

const brokers = ['a.example:9092']
const login = (mechanism, username = 'me', password = SECRET) => ({
  brokers,
  ssl: true,
  sasl: { mechanism, username, password },
})
const [ca, key] = [pem('CERTIFICATE'), pem('PRIVATE KEY')]
const connectionString = `Endpoint=sb://a.example/;SharedAccessKeyName=Root;SharedAccessKey=${SECRET}+/=`
const start = 'bootstrap.servers=a.example:9092\nsecurity.protocol=SASL_SSL\n'
const mutual = 'bootstrap.servers=a.example:9092\nsecurity.protocol=ssl\n'
const p12 = Buffer.from('3082010002', 'hex')

// biome-ignore format: a table
test.for([
  ['Confluent Cloud, Java', `# Required\n${start}sasl.jaas.config=${jaas('Plain', `username='me' password='${SECRET}'`)}\nsasl.mechanism=PLAIN\nclient.dns.lookup=use_all_dns_ips\nclient.id=shop`, { ...login('plain'), clientId: 'shop' }],
  ['Confluent Cloud, librdkafka', `${start}sasl.mechanisms=PLAIN\nsasl.username=me\nsasl.password=${SECRET}`, login('plain')],
  ['Confluent Cloud, variables', { KAFKA_BOOTSTRAP_SERVERS: 'SASL_SSL://a.example:9092', KAFKA_API_KEY: 'me', KAFKA_API_SECRET: SECRET }, login('plain')],
  ['MSK or Redpanda with SCRAM', `${start}sasl.mechanism=SCRAM-SHA-512\nsasl.jaas.config=${jaas('Scram', `\\\n  username="me" \\\n  password="${SECRET}"`)}`, login('scram-sha-512')],
  ['SCRAM in variables', { KAFKA_BROKERS: '["a.example:9092"]', KAFKA_TLS_ENABLED: 'true', KAFKA_SASL_MECHANISM: 'scram-sha-256', KAFKA_USERNAME: '"me"', KAFKA_PASSWORD: `${SECRET}\n`, KAFKA_SSL_CA: '' }, login('scram-sha-256')],
  ['Event Hubs', `${start}sasl.mechanism=PLAIN\nsasl.jaas.config=${jaas('Plain', `username="$ConnectionString" password="${connectionString}"`)}\nrequest.timeout.ms=60000`, { ...login('plain', '$ConnectionString', connectionString), requestTimeout: 60_000 }],
  ['Aiven, librdkafka', `${mutual}ssl.ca.location=${file('ca.pem', ca)}\nssl.certificate.location=${file('service.cert', ca)}\nssl.key.location=${file('service.key', key)}`, { brokers, ssl: { ca, cert: ca, key } }],
  ['Aiven, Java', `${mutual}ssl.keystore.type=PKCS12\nssl.keystore.location=${file('client.p12', p12)}\nssl.keystore.password=${SECRET}`, { brokers, ssl: { pfx: p12, passphrase: SECRET } }],
  ['a PEM keystore', `${mutual}ssl.keystore.location=${file('both.pem', key + ca)}`, { brokers, ssl: { cert: key + ca, key: key + ca } }],
  ['Heroku', { KAFKA_URL: 'kafka+ssl://a.example:9092', KAFKA_TRUSTED_CERT: ca, KAFKA_CLIENT_CERT: ca, KAFKA_CLIENT_CERT_KEY: key }, { brokers, ssl: { ca, cert: ca, key } }],
  ['a local broker', { KAFKA_BROKERS: 'PLAINTEXT://a:1, [::1]:2', KAFKA_PORT: 'tcp://a:1', KAFKA_HEAP_OPTS: '-Xmx1g', PATH: '/' }, { brokers: ['a:1', '[::1]:2'] }],
])('reads %s', ([, source, kafka]) => {
  expect(read(source)).toStrictEqual({ kafka, logs: [] })
})

test("MSK's IAM becomes OAUTHBEARER with the application's provider", () => {
  const oauthBearerProvider = async () => ({ value: 'token' })
  const { kafka, logs } = read(
    `${start}sasl.mechanism=AWS_MSK_IAM
    sasl.jaas.config = software.amazon.msk.auth.iam.IAMLoginModule required;
    sasl.client.callback.handler.class = software.amazon.msk.auth.iam.IAMClientCallbackHandler`,
    { oauthBearerProvider },
  )
  expect(kafka).toEqual({ brokers, ssl: true, sasl: { mechanism: 'oauthbearer', oauthBearerProvider } })
  expect(logs).toMatchObject([{ unused: ['sasl.client.callback.handler.class'] }])
})

test('names what it does not use, unless told to ignore it', () => {
  const text = `bootstrap.servers=a:1\nacks=all\nsession.timeout.ms=45000\nbasic.auth.user.info=me:${SECRET}`
  expect(read(text, { ignore: ['acks'] }).logs).toMatchObject([
    { level: 'warn', unused: ['session.timeout.ms', 'basic.auth.user.info'] },
  ])
})
