import { trace } from '@opentelemetry/api'
import { describe, expect, it } from 'vitest'
import { parentIdOf, recordSpans, spanIdOf, traceIdOf } from '../../support/spans.ts'
import { setUp } from './kit-set-up.ts'

const tracerFromImport = trace.getTracer('application')
const namesIn = (kit) => kit.spans().map(({ name }) => name)

describe("the test kit's spans", () => {
  it("run from the fed record to the application's own, across an await", async () => {
    const { kit, serve } = setUp()
    serve(async () => {
      await new Promise(setImmediate)
      tracerFromImport.startSpan('price').end()
    })
    await kit.feed('orders', [{ value: 'a' }])
    await kit.untilCommitted('billing', 'orders')
    const [[send], [process], [price]] = ['send orders', 'process orders', 'price'].map((name) => kit.spans(name))
    expect([parentIdOf(process), parentIdOf(price)]).toEqual([spanIdOf(send), spanIdOf(process)])
    expect(kit.spans('commit orders')).toHaveLength(1)
  })

  it('continue the trace of a header that the test gives', async () => {
    const { kit, serve } = setUp()
    serve(() => {})
    await kit.feed('orders', [{ value: 'a', headers: { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01` } }])
    await kit.untilCommitted('billing', 'orders')
    expect(kit.spans('process orders').map(traceIdOf)).toEqual(['a'.repeat(32)])
  })

  it('are those that end while each kit is open, and the last to close frees the globals', async () => {
    const first = setUp().kit
    tracerFromImport.startSpan('one').end()
    const second = setUp().kit
    await first.close()
    tracerFromImport.startSpan('two').end()
    await second.close()
    expect([namesIn(first), namesIn(second)]).toEqual([['one'], ['two']])
    expect(trace.getTracer('later').startSpan('three').isRecording()).toBe(false)
  })

  it("are left to the application's SDK, or turned off", async () => {
    expect(() => setUp({ spans: false }).kit.spans()).toThrow('"spans: false"')
    const own = recordSpans()
    const { kit } = setUp()
    await kit.feed('orders', [{ value: 'a' }])
    await kit.close()
    trace.getTracer('later').startSpan('after').end()
    expect(own.ended.map(({ name }) => name)).toEqual(['send orders', 'after'])
    expect(() => kit.spans()).toThrow('another OpenTelemetry SDK')
  })
})
