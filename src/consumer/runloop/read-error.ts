import type { ErrorDetails, TracedKafkaError } from '../../common/errors.ts'
import type { Cluster } from '../../kafka/cluster.ts'
import { brokerError, Code } from '../../kafka/error-codes.ts'

/** For a fetch or an offset look-up. They change nothing, so an unknown server error is retried, as Java's client does. */
export function readError(code: number, action: string, details: ErrorDetails = {}): TracedKafkaError {
  return brokerError(code, action, { ...details, ...(code === Code.UNKNOWN_SERVER_ERROR && { retriable: true }) })
}

/** A topic whose right was taken away has no partitions in the metadata, so no fetch would ever be refused. */
export function denial(cluster: Cluster, topics: readonly string[]): TracedKafkaError | undefined {
  const code = Code.TOPIC_AUTHORIZATION_FAILED
  const topic = topics.find((name) => cluster.metadata.topic(name)?.errorCode === code)
  return topic === undefined ? undefined : brokerError(code, `read topic "${topic}"`, { topic })
}
