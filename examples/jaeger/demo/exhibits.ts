import type { ReceivedSpan } from '../../../dev/otlp.ts'
import type { Shop } from './shop.ts'
import { isWhole } from './trace.ts'

/** Places an order, and returns its trace once the services have exported all of it to `received`. */
export async function traceOfOrder(shop: Shop, received: ReceivedSpan[], card: 'good' | 'failing') {
  const { traceId } = await shop.place(card)
  const isLast = ({ service, kind }: ReceivedSpan) =>
    card === 'good' ? service === 'shipping' && kind === 'consumer' : service === 'billing' && kind === 'producer'
  return shop.until(`the spans of trace ${traceId}`, () => {
    const spans = received.filter((span) => span.traceId === traceId)
    return spans.some(isLast) && isWhole(spans) && spans
  })
}

/** The first orders pay for connections and cold code, which would be all that a trace shows. */
export async function warmUp(shop: Shop, received: ReceivedSpan[]): Promise<void> {
  await Promise.all(Array.from({ length: 30 }, () => traceOfOrder(shop, received, 'good')))
}
