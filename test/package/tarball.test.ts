import { describe, expect, test } from 'vitest'
import { run } from '../../dev/process.ts'
import { createTopic } from '../support/kafka.ts'
import { compressesWhenBundled, runsTheFirstProgram } from './first-program.ts'
import { packed, projectWith, tool } from './install.ts'

const project = projectWith(packed)
const report = async (...args) => JSON.parse(await project.node(args))

describe('installed from npm pack', () => {
  runsTheFirstProgram(project)
  compressesWhenBundled(project)

  test('publint has no complaint', async () => {
    expect(await run(tool('publint'), ['run', project.source, '--strict'])).toContain('All good')
  })

  test.each(['traced-kafka', 'traced-kafka/telemetry', 'traced-kafka/testing'])(
    'import and require give one and the same %s',
    async (entry) => {
      const code = `import('${entry}').then((imported) => console.log(imported === require('${entry}')))`
      expect(await project.node(['--input-type=commonjs', '-e', code])).toBe('true\n')
    },
  )

  test.each([
    ['nodenext', 'nodenext'],
    ['bundler', 'preserve'],
  ])('types resolve under %s, and follow the serdes', async (moduleResolution, module) => {
    const compilerOptions = {
      module,
      moduleResolution,
      target: 'es2024',
      strict: true,
      noEmit: true,
      types: ['node'],
      typeRoots: [tool('../@types')],
    }
    const files = ['types.mts', 'required.cts']
    const config = project.write(`tsconfig.${moduleResolution}.json`, JSON.stringify({ compilerOptions, files }))
    await expect(run(tool('tsc'), ['-p', config])).resolves.toBe('')
  })

  test('importing the core loads no OpenTelemetry SDK, and changes nothing global', async () => {
    const { openTelemetry, before, after } = await report('import-core.mjs')
    expect(openTelemetry).toEqual(['api'])
    expect(after).toEqual(before)
  })

  test('with no SDK, records flow and get no trace header', async () => {
    expect(await report('no-sdk.mjs', await createTopic())).toEqual({ value: 'hello', headers: [] })
  })

  test("with the application's own SDK, the handler continues the producer's trace", async () => {
    const topic = await createTopic()
    const { spans, activeSpanId } = await report('own-sdk.mjs', topic)
    const [send, handle] = [spans[`send ${topic}`], spans[`process ${topic}`]]
    expect(send.parentId).toBe(spans.request.spanId)
    expect(handle).toEqual({ parentId: send.spanId, spanId: activeSpanId })
  })
})
