import { startKafka } from '../../dev/kafka.ts'
import { OffsetFetch } from '../../src/kafka/apis/group.ts'
import { Cluster } from '../../src/kafka/cluster.ts'
import { Coordinator } from '../../src/kafka/coordinator.ts'
import { createTransport } from '../../src/kafka/options.ts'
import { until } from './wait.ts'

/** A new broker makes its offsets topic on first use, and KafkaJS's admin client does not wait for that. */
async function loadCoordinators(brokers) {
  const cluster = new Cluster(createTransport('global set-up', { brokers }))
  // One group for each of that topic's three partitions.
  const loaded = ['a', 'b', 'c'].map((groupId) => {
    const coordinator = new Coordinator(cluster, 'group', groupId)
    const ask = () => coordinator.send(OffsetFetch, { groupId, topics: [], requireStable: false })
    return until(
      () =>
        ask().then(
          ({ errorCode }) => errorCode === 0,
          () => false,
        ),
      'the group coordinator',
    )
  })
  await Promise.all(loaded).finally(() => cluster.close())
}

/** Starts Kafka once for a run. Test files, and the processes that they start, inherit its address. */
export default async function setup() {
  const kafka = await startKafka({ heapMb: 1024, inMemory: true, onProgress: console.log })
  process.env.KAFKA_BROKERS = kafka.brokers.join()
  await loadCoordinators(kafka.brokers)
  return kafka.close
}
