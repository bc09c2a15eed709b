import { isRetriable } from '../../common/errors.ts'
import { DescribeTransactions } from '../../kafka/apis/transaction.ts'
import type { Coordinator } from '../../kafka/coordinator.ts'
import { brokerError, Code } from '../../kafka/error-codes.ts'
import type { ProducerId } from '../delivery/identity.ts'

/**
 * A broker answers "fenced" both after a takeover and after it timed a transaction out. InitProducerId tells them
 * apart, but first aborts any open transaction, which would fence the successor. So this looks, without touching
 * anything, for what a timeout leaves: an abort under the next epoch. One try; it throws only what is retriable.
 */
export async function looksTimedOut(
  coordinator: Coordinator,
  transactionalId: string,
  id: ProducerId,
): Promise<boolean> {
  const action = 'find out why the transaction ended'
  try {
    const { transactions } = await coordinator.send(DescribeTransactions, { transactionalIds: [transactionalId] })
    const [found] = transactions
    if (found?.errorCode) throw brokerError(found.errorCode, action)
    if (found?.producerId !== id.producerId || found.producerEpoch !== id.producerEpoch + 1) return false
    if (found.state === 'PrepareAbort') throw brokerError(Code.CONCURRENT_TRANSACTIONS, action)
    return found.state === 'CompleteAbort'
  } catch (error) {
    if (isRetriable(error)) throw error
    return false
  }
}
