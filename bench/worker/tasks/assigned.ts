import { setTimeout as sleep } from 'node:timers/promises'
import type { Consumer } from 'traced-kafka'

export async function untilAssigned(consumer: Consumer, partitions: number): Promise<void> {
  while (!consumer.health().ready || consumer.health().partitions.length !== partitions) await sleep(10)
}
