import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { afterAll, expect } from 'vitest'
import { scratchFolder } from '../../../dev/process.ts'
import { kafkaFromEnv, kafkaFromProperties } from '../../../src/config/index.ts'
import { createTransport } from '../../../src/kafka/options.ts'
import { collectLogs } from '../../support/logs.ts'

export const SECRET = 'hunter2'
export const BROKER = 'bootstrap.servers=a:1\n'
export const jaas = (module, options) => `org.apache.kafka.common.security.x.${module}LoginModule required ${options};`
export const pem = (label) => `-----BEGIN ${label}-----\n${'A'.repeat(64)}\n${SECRET}=\n-----END ${label}-----\n`

const folder = scratchFolder('config')
afterAll(() => folder.remove())

export function file(name, content) {
  writeFileSync(join(folder.path, name), content)
  return join(folder.path, name)
}

/** Reads properties or variables. The result must pass as a `kafka` option, and the log must hold no secret. */
export function read(source, options = {}) {
  const { logger, logs } = collectLogs()
  const convert = typeof source === 'string' || Buffer.isBuffer(source) ? kafkaFromProperties : kafkaFromEnv
  const kafka = convert(source, { logger, ...options })
  createTransport('test', kafka).close()
  expect(JSON.stringify(logs)).not.toContain(SECRET)
  return { kafka, logs }
}

/** The message of the error, which must hold no secret. */
export function refusal(source) {
  try {
    read(source)
  } catch (error) {
    expect(error.code).toBe('INVALID_OPTION')
    expect(inspect(error)).not.toContain(SECRET)
    return error.message
  }
  return 'accepted'
}
