import { inspect } from 'node:util'
import { gzipSync } from 'node:zlib'
import { type } from 'arktype'
import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { serde } from '../../../src/serde/index.ts'
import { failureOf, hex, read, write } from './support.ts'

const json = serde.json()
const order = { name: 'Zoë 😀', total: 12.5 }
const text = JSON.stringify(order)
const utf16le = (source) => Buffer.from(source, 'utf16le')
const utf32le = (source) => Buffer.from(Uint32Array.from(source, (letter) => letter.codePointAt(0)).buffer)

describe('JSON as other systems write it', () => {
  test.each([
    ['UTF-8', text],
    ['a byte-order mark', `\ufeff${text}`],
    ['white space', `\r\n\t${text}\r\n`],
    ['UTF-16LE', utf16le(text)],
    ['UTF-16LE with a mark', utf16le(`\ufeff${text}`)],
    ['UTF-16BE', utf16le(text).swap16()],
    ['UTF-16BE with a mark', utf16le(`\ufeff${text}`).swap16()],
    ['a registry prefix', Buffer.concat([hex('000000007b'), Buffer.from(text)])],
    ['a registry prefix with a large id', Buffer.concat([hex('00000186a1'), Buffer.from(text)])],
  ])('%s is read', (_form, bytes) => {
    expect(read(json, bytes)).toEqual(order)
  })

  test.each([
    ['an empty value', '', /empty/],
    ['Latin-1', Buffer.from('{"name":"Zoë"}', 'latin1'), /not UTF-8/],
    ['UTF-32LE', utf32le(text), /UTF-32/],
    ['UTF-32BE', utf32le(text).swap32(), /UTF-32/],
    ['UTF-16 that was cut', utf16le(text).subarray(0, 9), /not valid UTF-16/],
    ['Avro that looks like a digit', hex('000000000132'), /schema-registry/],
    ['gzip', gzipSync(text), /gzip/],
    ['a cut document', '{"a":1', /not valid JSON \(at position 6 of 6\)/],
    ["Python's NaN", '{"a": NaN}', /NaN or Infinity/],
    ["Python's repr", "{'a': 1}", /single quotes/],
    ['a trailing comma', '{"a": "NaN",}', /trailing comma/],
    ['a comment', '// note\n{}', /comment/],
    ['a Markdown fence', '```json\n{}\n```', /Markdown/],
    ['null', 'null', /serde\.nullable/],
  ])('%s gets an error that names the cause', (_form, bytes, message) => {
    expect(() => read(json, bytes)).toThrow(message)
  })

  test('nullable accepts the text null, with or without a schema', () => {
    expect(read(serde.nullable(json), 'null')).toBeNull()
    expect(read(serde.nullable(serde.json(z.object({}))), 'null')).toBeNull()
  })

  test('a syntax error quotes nothing, even in its cause', async () => {
    expect(inspect(await failureOf(() => read(json, 'hunter2')))).not.toContain('hunter2')
  })
})

describe('large integers', () => {
  const large = '{"id":9007199254740993}'

  test('are not rounded unless asked', () => {
    expect(() => read(json, large)).toThrow(/largeIntegers/)
    expect(read(serde.json({ largeIntegers: 'round' }), large)).toEqual({ id: 9007199254740992 })
  })

  test('can be bigints, both ways', () => {
    const exact = serde.json({ largeIntegers: 'bigint' })
    expect(read(exact, large)).toEqual({ id: 9007199254740993n })
    expect(String(write(exact, { id: 9007199254740993n }))).toBe(large)
  })

  test('are not seen in strings, in fractions, or in numbers that JavaScript wrote', () => {
    const value = ['id 9007199254740993', 0.30000000000000004, 1e20, Number.MAX_SAFE_INTEGER]
    expect(read(json, write(json, value))).toEqual(value)
  })
})

describe.each([
  ['zod', z.object({ name: z.string(), total: z.number() })],
  ['valibot', v.object({ name: v.string(), total: v.number() })],
  ['arktype', type({ name: 'string', total: 'number' })],
])('a %s schema', (_library, schema) => {
  const checked = serde.json(schema)

  test('passes what matches, synchronously', () => {
    expect(read(checked, write(checked, order))).toEqual(order)
  })

  test('names the field that does not match, and not its value', async () => {
    const error = await failureOf(() => read(checked, '{"name":"a","total":"hunter2"}'))
    expect(error.message).toContain('$.total')
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2')
    expect(error.cause.issues).toHaveLength(1)
  })

  test('keeps a record that it could not read from being written', () => {
    expect(() => write(checked, { name: 'a', total: Number.NaN })).toThrow(/Cannot serialize.*\$\.total/)
  })
})

test('a schema may be async, and may transform', async () => {
  const checked = serde.json(z.object({ at: z.coerce.date() }).refine(async ({ at }) => at.getTime() > 0))
  expect(await read(checked, await write(checked, { at: new Date(5) }))).toEqual({ at: new Date(5) })
  await expect(read(checked, '{"at":0}')).rejects.toMatchObject({ code: 'DESERIALIZATION_FAILED' })
})

test("a map's keys stay out of the message", () => {
  expect(() => read(serde.json(z.record(z.string(), z.number())), '{"a@example.com":""}')).toThrow('at $.*.')
})

test('what JSON cannot express is refused by name', () => {
  const loop = {}
  loop.self = loop
  expect(() => write(json, loop)).toThrow(/refers to itself/)
  expect(() => write(json, { id: 1n })).toThrow(/bigint/)
  expect(() => write(json, () => {})).toThrow(/function/)
})

test('a schema that is no Standard Schema is refused at once', () => {
  expect(() => serde.json({ type: 'object' })).toThrow(/Standard Schema/)
})
