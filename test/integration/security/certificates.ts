import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { run } from '../../../dev/process.ts'

/** Makes an authority, a broker and a client that it signed, and a stranger that signed itself. */
export async function makeCertificates(folder, passphrase) {
  const openssl = (command) => run('openssl', command.split(' '), { cwd: folder })
  const read = (name) => readFileSync(join(folder, name), 'utf8')
  const newKey = (name) =>
    `-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout ${name}.key -subj /CN=${name}`
  for (const name of ['ca', 'stranger']) await openssl(`req -x509 ${newKey(name)} -days 2 -out ${name}.pem`)
  writeFileSync(join(folder, 'names.cnf'), 'subjectAltName=IP:127.0.0.1')
  for (const name of ['broker', 'client']) {
    await openssl(`req ${newKey(name)} -out ${name}.csr`)
    await openssl(
      `x509 -req -in ${name}.csr -CA ca.pem -CAkey ca.key -CAcreateserial -days 2 -extfile names.cnf -out ${name}.pem`,
    )
  }
  await openssl(`pkcs8 -topk8 -in client.key -passout pass:${passphrase} -out locked.key`)
  await openssl(`pkcs12 -export -in client.pem -inkey client.key -passout pass:${passphrase} -out client.p12`)
  writeFileSync(join(folder, 'keystore.pem'), read('broker.key') + read('broker.pem'))
  const pair = (name) => ({ key: read(`${name}.key`), cert: read(`${name}.pem`) })
  return {
    path: (name) => join(folder, name),
    ca: read('ca.pem'),
    client: pair('client'),
    stranger: pair('stranger'),
    lockedKey: read('locked.key'),
  }
}
