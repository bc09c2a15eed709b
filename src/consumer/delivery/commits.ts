import { TracedKafkaError } from '../../common/errors.ts'
import { checkOptions, type Rules } from '../../common/options.ts'
import type { Committer } from '../runloop/committer.ts'
import type { Ownership } from '../runloop/owned-partition.ts'
import { notOwned } from '../runloop/owned-partition.ts'
import type { CommitOptions } from '../types.ts'
import type { Delivery } from './delivery.ts'

const commitRules: Rules<CommitOptions> = {
  metadata: {
    accepts: 'a string of at most 32,767 bytes',
    test: (text) => typeof text === 'string' && Buffer.byteLength(text) < 2 ** 15,
  },
}

const isStored = ({ ownership, raw }: Delivery) => (ownership.committed ?? -1) > raw.offset

/** Commits the records that can still be committed, and then rejects if any could not. */
export async function commitDeliveries(deliveries: readonly Delivery[], options?: CommitOptions): Promise<void> {
  if (options !== undefined) checkOptions('commit', options, commitRules)
  const open = deliveries.filter((delivery) => !isStored(delivery))
  for (const delivery of open) checkCommits(delivery)
  const ownerships = new Map<Ownership, Committer>()
  for (const delivery of open) {
    const { ownership, source } = delivery
    if (ownership.aborted) continue
    delivery.complete(!source.concurrent)
    ownership.commitMetadata = options?.metadata ?? null
    ownerships.set(ownership, source.services.runloop.committer)
  }
  const stale = open.find(({ ownership }) => ownership.aborted)?.ownership
  await commitOwnerships(ownerships)
  if (stale)
    throw stale.ended ?? notOwned(stale.partition, 'is being given up, and the time for its started records ran out')
}

/** One call per consumer: a merged stream may carry the records of several. */
export async function commitOwnerships(ownerships: ReadonlyMap<Ownership, Committer>): Promise<void> {
  const groups = Map.groupBy(ownerships.keys(), (ownership) => ownerships.get(ownership) as Committer)
  await Promise.all([...groups].map(([committer, group]) => committer.commit(group)))
}

export function checkCommits({ source: { partition, services }, where }: Delivery): void {
  let problem: string | undefined
  if (services.env.settings.groupId === undefined) problem = 'the consumer has no "groupId"'
  else if (!partition.commits) problem = 'its stream was opened with { commits: false }'
  else if (partition.transactional) problem = 'its partition is committed in transactions; use tx.markConsumed()'
  if (problem) throw new TracedKafkaError('INVALID_USE', `This record cannot be committed: ${problem}.`, where)
}

/** The record's offset, and so those before it, are stored by a transaction or in the application's own store. */
export function storedElsewhere(delivery: Delivery): void {
  const { ownership, source, raw } = delivery
  if (ownership.aborted) return
  delivery.complete(!source.concurrent)
  ownership.stored(Math.min(raw.offset + 1, ownership.position?.offset ?? 0))
  source.services.runloop.committer.review()
}
