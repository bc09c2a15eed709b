import { describeClients } from './clients.ts'
import { describeGroups } from './groups.ts'
import { describeProducers } from './producers.ts'

/**
 * What the in-memory broker and Kafka must do alike. `open({ orders: 2 })` gives `{ kafka, orders }`: the `kafka`
 * option of a cluster with one broker, and the name there of a new topic with two partitions.
 */
export function describeContract(open) {
  describeClients(open)
  describeGroups(open)
  describeProducers(open)
}
