import { expect, onTestFinished, test } from 'vitest'
import { fill, range } from '../../support/clients.ts'
import { verifiableConsumer } from '../../support/java.ts'
import { committedOffsets, createTopic, kafka, kafkaJs, uniqueName } from '../../support/kafka.ts'
import { handledBy, member } from '../../support/members.ts'
import { spawnProgram } from '../../support/process.ts'
import { until } from '../../support/wait.ts'

const JAVA = {
  range: 'RangeAssignor',
  roundrobin: 'RoundRobinAssignor',
  'cooperative-sticky': 'CooperativeStickyAssignor',
}

/** Each starts a member of another client. `owned` counts its partitions, `values` lists what it has read. */
const CLIENTS = {
  async Java(topic, groupId, assignor) {
    const { lines } = await verifiableConsumer({ topic, groupId, assignor: JAVA[assignor] })
    const count = (name) => lines.filter((line) => line.name === name).flatMap(({ partitions }) => partitions).length
    return {
      owned: () => count('partitions_assigned') - count('partitions_revoked'),
      values: () => lines.filter(({ name }) => name === 'record_data').map(({ value }) => Number(value)),
    }
  },
  librdkafka(topic, groupId, assignor) {
    const settings = [
      `partition.assignment.strategy=${assignor}`,
      'heartbeat.interval.ms=100',
      'auto.offset.reset=earliest',
    ]
    const args = ['-b', String(kafka.brokers), '-G', groupId, '-J', '-u', ...settings.flatMap((s) => ['-X', s]), topic]
    const program = spawnProgram('kcat', args)
    const count = (pattern) => (program.stderr().match(pattern) ?? []).join().split(topic).length - 1
    return {
      owned: () => count(/(assigned:|incremental assignment).*/g) - count(/(revoked:|incremental revoke).*/g),
      values: () => program.lines.map(({ payload }) => Number(payload)),
    }
  },
}

const cases = Object.keys(CLIENTS).flatMap((client) => Object.keys(JAVA).map((assignor) => [client, assignor]))

test.each(cases)('shares a group with %s under %s, as its leader and as its follower', async (client, assignor) => {
  const topic = await createTopic({ partitions: 4 })
  const options = { groupId: uniqueName('group'), assignors: [assignor] }
  const leader = member(options, [topic])
  await leader.owns(4)
  const other = await CLIENTS[client](topic, options.groupId, assignor)
  const ours = [leader]
  const share = async (total) => {
    await Promise.all([ours.at(-1).owns(2), until(() => other.owned() === 2)])
    await fill(topic, 40, { partitions: 4, from: total - 40 })
    await until(() => handledBy(...ours).length + other.values().length >= total)
    expect(ours.at(-1).run.records).toHaveLength(20)
  }
  await share(40)

  await leader.close()
  await until(() => other.owned() === 4)
  ours.push(member(options, [topic]))
  await share(80)
  expect([...handledBy(...ours), ...other.values()].sort((a, b) => a - b)).toEqual(range(80))
})

test('a service on plain KafkaJS moves over by rolling deploy in the same group', async () => {
  const topic = await createTopic({ partitions: 6 })
  const groupId = uniqueName('group')
  const seenByOld = []
  async function startOld() {
    const consumer = kafkaJs.consumer({ groupId, heartbeatInterval: 100, maxWaitTimeInMs: 100 })
    onTestFinished(() => consumer.disconnect())
    const old = { owned: 0, stop: () => consumer.disconnect() }
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      old.owned = payload.memberAssignment[topic]?.length ?? 0
    })
    await consumer.subscribe({ topic, fromBeginning: true })
    await consumer.run({ eachMessage: async ({ message }) => void seenByOld.push(Number(message.value)) })
    return old
  }
  const olds = await Promise.all([startOld(), startOld()])
  const ours = []
  let total = 0
  async function carryTraffic() {
    const share = 6 / (olds.length + ours.length)
    await Promise.all([
      ...ours.map((each) => each.owns(share)),
      until(() => olds.every(({ owned }) => owned === share)),
    ])
    await fill(topic, 60, { partitions: 6, from: total })
    total += 60
    await until(async () => (await committedOffsets(groupId, topic)).every((offset) => offset === total / 6))
  }

  await carryTraffic()
  while (olds.length > 0) {
    ours.push(member({ groupId }, [topic]))
    await carryTraffic()
    await olds.shift().stop()
    await carryTraffic()
  }
  expect([...seenByOld, ...handledBy(...ours)].sort((a, b) => a - b)).toEqual(range(total))
})
