import { hasCode } from '../../../src/common/errors.ts'
import { commitBatchWithin, createProducer } from '../../../src/index.ts'
import { idOf } from './tenures.ts'

const retry = { maxAttempts: 3, initialDelayMs: 40 }

async function commitEach(records, { work, committed }) {
  for await (const record of records) {
    await work([record])
    // Also after an abort, when the record was not handled: the consumer has to refuse that.
    await record.commit().then(
      () => committed(record),
      (error) => hasCode(error, 'PARTITION_NOT_OWNED', 'COMMIT_FAILED') || Promise.reject(error),
    )
  }
}

/** The ways in which an application reads a subscription. Each ends when the subscription stops or fails. */
export const READERS = {
  handler: (subscription, { work, onFailure }) =>
    subscription.tracedConsumeChunk((record) => work([record]), { retry, onFailure }),

  keyed: (subscription, { work, onFailure }) =>
    subscription.tracedConsumeChunk((record) => work([record]), {
      retry,
      onFailure,
      concurrency: 3,
      maxRecordsAhead: 5,
    }),

  chunks: (subscription, { work, onFailure }) => subscription.consumeChunk(work, { retry, onFailure }),

  records: (subscription, application) => commitEach(subscription.records(), application),

  batched(subscription, { work }) {
    async function* handled() {
      for await (const record of subscription.records()) {
        await work([record])
        yield record
      }
    }
    return commitBatchWithin({ maxRecords: 4, maxWaitMs: 250 })(handled())
  },

  async exactlyOnce(subscription, { work, client, name }) {
    const timeouts = { transactionTimeoutMs: 6000, deliveryTimeoutMs: 5000 }
    await using producer = createProducer({ ...client, ...timeouts, transactionalId: name })
    await subscription.exactlyOnce(producer, async (record) => {
      await work([record])
      return { topic: 'copies', value: idOf(record) }
    })
  },

  async partitioned(subscription, application) {
    const loops = []
    const failures = []
    const fail = (error) => {
      failures.push(error)
      subscription.stop()
    }
    for await (const { records } of subscription.partitionedRecords())
      loops.push(commitEach(records, application).catch(fail))
    await Promise.all(loops)
    if (failures.length > 0) throw failures[0]
  },
}
