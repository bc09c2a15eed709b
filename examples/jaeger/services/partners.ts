// Stand-ins for a payment provider and a courier. As with a provider's test cards, the card picks the outcome.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Order } from './shared.ts'

export type TestCard = 'good' | 'slow' | 'stuck' | 'failing'

class PaymentError extends Error {
  override name = 'PaymentError'
}

const hung = new Set<string>()

/** Returns the payment's id. */
export async function chargeCard({ id, card }: Order): Promise<string> {
  // Like a client with no timeout of its own, it cannot be aborted. The next try works.
  if (card === 'stuck' && !hung.delete(id)) {
    hung.add(id)
    await sleep(16_000)
    throw new PaymentError('The connection to the payment provider was reset')
  }
  await sleep(card === 'slow' ? 250 : 15)
  if (card === 'failing') throw new PaymentError('The bank that issued the card did not answer')
  return randomUUID()
}

export async function bookCourier(_orderId: string): Promise<void> {
  await sleep(10)
}
