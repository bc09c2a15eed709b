// Runs the demo's services and draws one order's exported spans as docs/images/trace.svg:
//   npm run build && node dev/picture/write.ts
import { writeFile } from 'node:fs/promises'
import { traceOfOrder, warmUp } from '../../examples/jaeger/demo/exhibits.ts'
import { openShop } from '../../examples/jaeger/demo/opening.ts'
import { Terminal } from '../../examples/jaeger/demo/terminal.ts'
import { startCollector } from '../collector.ts'
import { traceSvg } from './svg.ts'

// On another cluster, the topics' names would have a prefix.
delete process.env.KAFKA_BROKERS

await using resources = new AsyncDisposableStack()
const collector = resources.use(await startCollector())
const shop = await openShop(new Terminal(process.stdout), resources, {
  services: ['orders', 'billing', 'shipping'],
  otlpUrl: collector.url,
})
await warmUp(shop, collector.spans)
const svg = traceSvg(await traceOfOrder(shop, collector.spans, 'good'), 'One order, one trace, three services')
await writeFile(new URL('../../docs/images/trace.svg', import.meta.url), svg)
