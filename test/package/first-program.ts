import { join } from 'node:path'
import { build, transform } from 'esbuild'
import { expect, test } from 'vitest'
import { startCollector } from '../support/collector.ts'
import { committedOffsets, createTopic, endOffsets } from '../support/kafka.ts'
import { codeBlocks } from '../unit/project/files.ts'

const IMPORTS = /^import [^']*'[^']+'\n/gm

/** CommonJS has no top-level await. */
const insideFunction = (code) => `${code.match(IMPORTS).join('')}(async () => {${code.replaceAll(IMPORTS, '')}})()`

async function bundle(project, code, format, options = {}) {
  const outfile = join(project.elsewhere, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs')
  const entryPoints = [project.write(`bundled-${format}.ts`, code)]
  const { warnings } = await build({ entryPoints, outfile, format, bundle: true, platform: 'node', ...options })
  expect(warnings).toEqual([])
  return outfile
}

/** esbuild's ESM output has no require, which KafkaJS and prom-client call for Node's own modules. */
const banner = { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" }

/** Its CommonJS output has no import.meta.url, which the OpenTelemetry SDK reads as it loads. */
const withBundleUrl = {
  define: { 'import.meta.url': 'bundleUrl' },
  banner: { js: "const bundleUrl = require('node:url').pathToFileURL(__filename).href;" },
}

/** Each makes a file that Node runs. */
const WAYS = {
  'from ESM': (project, code) => project.write('first.ts', code),
  async 'from CommonJS'(project, code) {
    const { code: required } = await transform(insideFunction(code), { loader: 'ts', format: 'cjs' })
    expect(required).toContain('require("traced-kafka")')
    return project.write('first.cjs', required)
  },
  'bundled as ESM': (project, code) => bundle(project, code, 'esm', { banner }),
  'bundled as CommonJS': (project, code) => bundle(project, insideFunction(code), 'cjs', withBundleUrl),
}

export function runsTheFirstProgram(project) {
  test.each(Object.keys(WAYS))("the README's first program runs %s", async (way) => {
    const [topic, collector] = [await createTopic({ prefix: 'orders' }), await startCollector()]
    // A topic and a group of its own, since the broker is shared.
    const code = codeBlocks('README.md')[0]
      .code.replaceAll("'orders'", `'${topic}'`)
      .replace(/groupId: '[^']+'/, `groupId: '${topic}'`)

    const printed = await project.node([await WAYS[way](project, code)], collector.env)

    expect(printed).toBe('order-1: teapot\n')
    expect(await endOffsets(topic)).toEqual([1])
    expect(await committedOffsets(topic, topic)).toEqual([1])
    const span = (operation) => collector.spans.find(({ name }) => name === `${operation} ${topic}`)
    expect(span('process').parentSpanId).toBe(span('send').spanId)
  })
}

export function compressesWhenBundled(project) {
  test.each(['esm', 'cjs'])('the WebAssembly codecs work in a bundle of format %s', async (format) => {
    const code = `import { roundTrip } from './round-trip.mjs'
      Promise.all(process.argv.slice(2).map((topic) => roundTrip(topic, { compression: topic.split('-')[0] })))
        .then((records) => console.log(records.map((record) => record.value).join()))`
    const topics = await Promise.all(['lz4', 'snappy'].map((prefix) => createTopic({ prefix })))
    const file = await bundle(project, code, format, format === 'esm' ? { banner } : {})

    expect(await project.node([file, ...topics])).toBe('hello,hello\n')
  })
}
