import { randomInt, randomUUID } from 'node:crypto'
import type { TestCard } from '../services/partners.ts'

export interface Placed {
  id: string
  traceId: string
}

/** Places one order with the orders service at `url`. */
export async function placeOrder(url: string, card: TestCard = 'good'): Promise<Placed> {
  const id = randomUUID()
  const response = await fetch(`${url}/orders`, {
    method: 'POST',
    body: JSON.stringify({ id, cents: randomInt(500, 20_000), card }),
    signal: AbortSignal.timeout(30_000),
  })
  const { message, traceId } = (await response.json()) as { message: string; traceId: string }
  if (!response.ok) throw new Error(`The orders service refused an order: ${message}`)
  return { id, traceId }
}

/** Places orders, paid with `card`, except while `held`, until it is disposed of. */
export function startTraffic(url: string, onError: (error: Error) => void, perSecond = 40) {
  let open = 0
  const timer = setInterval(async () => {
    // Orders must not pile up behind a service that does not answer.
    if (open >= 50 || traffic.held) return
    open++
    await placeOrder(url, traffic.card).catch(onError)
    open--
  }, 1000 / perSecond)
  const traffic = { card: 'good' as TestCard, held: false, [Symbol.dispose]: () => clearInterval(timer) }
  return traffic
}
