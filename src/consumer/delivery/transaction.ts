import type { Enlistment } from '../../common/enlistment.ts'
import { TracedKafkaError } from '../../common/errors.ts'
import type { Ownership } from '../runloop/owned-partition.ts'
import { notOwned } from '../runloop/owned-partition.ts'
import { at } from '../runloop/positions.ts'
import type { Runloop } from '../runloop/runloop.ts'
import { storedElsewhere } from './commits.ts'
import type { Delivery } from './delivery.ts'

/** Ties a record's offset to a producer's transaction. */
export function enlistDelivery(delivery: Delivery): Enlistment {
  const { ownership, source, raw, where } = delivery
  const { partition } = source
  const { runloop } = source.services
  const { session, committer } = runloop
  if (!session) throw new TracedKafkaError('INVALID_USE', 'tx.markConsumed() needs a consumer with a "groupId".', where)
  if (source.concurrent) {
    const problem =
      'tx.markConsumed() would also commit earlier records that are still running: set "concurrency" to 1.'
    throw new TracedKafkaError('INVALID_USE', problem, where)
  }
  const checkOwned = () => {
    if (ownership.aborted) throw ownership.ended ?? notOwned(partition, 'is being given up')
  }
  checkOwned()
  partition.transactional = true
  ownership.openTransactions++
  return {
    ...where,
    offset: raw.offset + 1,
    leaderEpoch: raw.leaderEpoch,
    groupId: session.member.groupId,
    async member() {
      // An ordinary commit that is still on its way could land after this one, and move the group back.
      await committer.inFlight
      const member = await session.stableMember(ownership.signal)
      checkOwned()
      return member
    },
    settle(outcome) {
      const { attempt } = delivery
      if (attempt) attempt.aborted = outcome === 'aborted'
      if (outcome === 'committed') storedElsewhere(delivery)
      // While the record is in its handler, the failure policy decides what follows.
      else if (outcome === 'unknown' || !attempt?.inHandler) rewind(ownership, runloop, outcome === 'unknown')
      ownership.openTransactions--
      partition.changed.notify()
    },
  }
}

/** Goes back to the last commit. Ending the ownership keeps the records after it out of later transactions. */
export function rewind(ownership: Ownership, runloop: Runloop, inDoubt = false): void {
  if (ownership.aborted) return
  const { committed, start } = ownership
  const position = committed === undefined ? start : at(committed)
  const restarted = ownership.partition.restart('was rewound after a transaction failed, so this record is read again')
  runloop.committer.review()
  if (position && !inDoubt) runloop.positions.begin(restarted, position)
  else void runloop.positions.startAtStored([restarted], position)
}
