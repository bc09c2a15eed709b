import { brokerFaults } from './brokers.ts'
import { collectorFaults } from './collector.ts'
import { networkFaults } from './network.ts'
import { processFaults } from './processes.ts'
import { rebalanceFaults } from './rebalances.ts'
import { topicFaults } from './topics.ts'

export const FAULTS = [
  ...brokerFaults,
  ...networkFaults,
  ...rebalanceFaults,
  ...processFaults,
  ...topicFaults,
  ...collectorFaults,
]
