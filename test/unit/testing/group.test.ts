import { describe, expect, it } from 'vitest'
import { advance, isHeld, settle, setUp } from './set-up.ts'

/** Clients `a`, the leader, and `b` in generation 2, before they sync. */
async function joinedPair({ first = {}, second = {} } = {}) {
  const { broker, connect } = setUp()
  const [a, b] = [connect('a'), connect('b')]
  const enter = (client, settings) => (settings.instanceId ? client.join(settings) : client.enter(settings))
  const alone = await enter(a, first)
  await a.sync(alone)
  const joining = enter(b, second)
  await settle()
  const group = () => broker.describeGroup('billing')
  return { broker, connect, group, a, b, leader: await a.join(alone), follower: await joining }
}

async function stablePair(settings?) {
  const pair = await joinedPair(settings)
  await pair.a.sync(pair.leader, { [pair.leader.memberId]: 'p0', [pair.follower.memberId]: 'p1' })
  await pair.b.sync(pair.follower)
  return pair
}

const clientsOf = ({ members }) => members.map(({ clientId }) => clientId)

describe('a join', () => {
  it('needs a member id from the coordinator', async () => {
    const { client } = setUp()
    const invited = await client.join()
    expect(invited.error).toBe('MEMBER_ID_REQUIRED')
    expect((await client.join({ memberId: 'made-up' })).error).toBe('UNKNOWN_MEMBER_ID')
    expect(await client.join(invited)).toMatchObject({ error: 'NONE', generation: 1, leaderId: invited.memberId })
  })

  it('shows the members to the leader alone, under a protocol that all offer', async () => {
    const { leader, follower, connect } = await joinedPair({
      first: { protocols: ['sticky', 'range'] },
      second: { topics: 'b' },
    })
    expect(leader.members.map(({ metadata }) => String(metadata))).toEqual(['a', 'b'])
    expect(follower).toMatchObject({ generation: 2, protocol: 'range', leaderId: leader.memberId, members: [] })
    expect((await connect().join({ protocols: ['sticky'] })).error).toBe('INCONSISTENT_GROUP_PROTOCOL')
  })

  it('waits, beyond its own session, until the rebalance timeout drops a member that only heartbeats', async () => {
    const { a, b, leader, follower } = await stablePair()
    const joining = b.join({ ...follower, topics: 'more' })
    for (let beat = 0; beat < 3; beat++) {
      await advance(6000)
      expect(await a.heartbeat(leader)).toBe('REBALANCE_IN_PROGRESS')
    }
    expect(await isHeld(joining)).toBe(true)
    await advance(2000)
    expect(await joining).toMatchObject({ generation: 3, leaderId: follower.memberId })
    expect(await a.heartbeat(leader)).toBe('UNKNOWN_MEMBER_ID')
  })

  it('waits for a member that was given an id, until that lapses', async () => {
    const { client, connect } = setUp()
    await connect().join()
    const joining = client.enter()
    expect(await isHeld(joining)).toBe(true)
    await advance(10_000)
    expect((await joining).members).toHaveLength(1)
  })

  it('with nothing changed starts a rebalance only for the leader of a stable group', async () => {
    const { a, b, leader, follower, group } = await joinedPair()
    expect(await a.join(leader)).toEqual(leader)
    await a.sync(leader)
    expect(await b.join(follower)).toEqual(follower)
    expect(group().state).toBe('stable')
    expect(await isHeld(a.join(leader))).toBe(true)
    expect(group().state).toBe('preparing')
  })
})

describe('a sync', () => {
  it("waits for the leader's assignment", async () => {
    const { a, b, leader, follower } = await joinedPair()
    const syncing = b.sync(follower)
    expect(await isHeld(syncing)).toBe(true)
    expect(await a.heartbeat(leader)).toBe('NONE')
    expect((await a.sync(leader, { [follower.memberId]: 'p1' })).assignment).toBe('')
    expect((await syncing).assignment).toBe('p1')
  })

  it('is ended by the next rebalance', async () => {
    const { a, b, leader, follower } = await joinedPair()
    const syncing = b.sync(follower)
    await settle()
    await a.leave(leader)
    expect((await syncing).error).toBe('REBALANCE_IN_PROGRESS')
  })

  it('that never comes costs the member its place', async () => {
    const { a, b, leader, follower, group } = await joinedPair()
    await a.sync(leader)
    for (let beat = 0; beat < 4; beat++) {
      await Promise.all([a.heartbeat(leader), b.heartbeat(follower)])
      await advance(5000)
    }
    expect(clientsOf(group())).toEqual(['a'])
  })
})

describe('a member', () => {
  it('expires a session after its last heartbeat', async () => {
    const { a, leader, group } = await stablePair()
    await advance(9999)
    expect(await a.heartbeat(leader)).toBe('NONE')
    await advance(1)
    expect(clientsOf(group())).toEqual(['a'])
    expect(await a.heartbeat(leader)).toBe('REBALANCE_IN_PROGRESS')
  })

  it('leaves once, and the last one empties the group', async () => {
    const { a, b, leader, follower, group } = await stablePair()
    expect([await a.leave(leader), await a.leave(leader)]).toEqual(['NONE', 'UNKNOWN_MEMBER_ID'])
    await b.leave(follower)
    expect(group()).toMatchObject({ state: 'empty', generation: 3, members: [] })
  })

  it('can be evicted by its client id', async () => {
    const { broker, b, follower } = await stablePair()
    expect([broker.evict('billing', 'b'), broker.evict('billing', 'b')]).toEqual([true, false])
    expect(await b.commit(1, follower)).toBe('UNKNOWN_MEMBER_ID')
  })
})

describe('a static member', () => {
  const second = { instanceId: 'pod-1' }

  it('restarts into its partitions without a rebalance, and fences its former self', async () => {
    const { a, b, leader, follower, connect } = await stablePair({ second })
    const restarted = connect()
    const successor = await restarted.join(second)
    expect(successor.generation).toBe(2)
    expect((await restarted.sync(successor)).assignment).toBe('p1')
    expect(await a.heartbeat(leader)).toBe('NONE')
    expect([await b.heartbeat(follower), await b.commit(1, follower)]).toEqual(Array(2).fill('FENCED_INSTANCE_ID'))
  })

  it('that led is not asked to assign again', async () => {
    const first = { instanceId: 'pod-0' }
    const { leader, connect } = await stablePair({ first })
    expect(await connect().join(first)).toMatchObject({ leaderId: leader.memberId, members: [] })
  })

  it('stays through a rebalance that it misses', async () => {
    const { a, leader } = await stablePair({ second: { ...second, timeouts: { sessionTimeoutMs: 60_000 } } })
    const joining = a.join(leader)
    await advance(20_000)
    expect((await joining).members.map(({ instanceId }) => instanceId)).toEqual([null, 'pod-1'])
  })
})

describe('a commit', () => {
  it('is taken while a rebalance is prepared, not while it completes, and never from an old generation', async () => {
    const { broker, a, b, leader, follower } = await stablePair()
    broker.rebalance('billing')
    expect(await a.commit(1, leader)).toBe('NONE')
    const [next] = await Promise.all([a.join(leader), b.join(follower)])
    expect(await a.commit(2, next)).toBe('REBALANCE_IN_PROGRESS')
    await a.sync(next)
    expect(await a.commit(3, leader)).toBe('ILLEGAL_GENERATION')
    expect(broker.committed('billing', 'orders', 0)).toBe(1)
  })

  it('from outside is taken only by an empty group', async () => {
    const { client } = setUp()
    expect((await client.committed()).offset).toBe(-1)
    expect(await client.commit(4, undefined, { metadata: 'note', leaderEpoch: 0 })).toBe('NONE')
    await client.enter()
    expect(await client.commit(5)).toBe('UNKNOWN_MEMBER_ID')
    expect(await client.committed()).toMatchObject({ offset: 4, metadata: 'note', leaderEpoch: 0 })
  })

  it('is refused for no group, for no partition, and with too much metadata', async () => {
    const { client } = setUp()
    expect(await client.commit(1, { generation: 1, memberId: 'a', instanceId: null })).toBe('ILLEGAL_GENERATION')
    expect(await client.commit(1, undefined, { partition: 2 })).toBe('UNKNOWN_TOPIC_OR_PARTITION')
    expect(await client.commit(1, undefined, { metadata: 'x'.repeat(4097) })).toBe('OFFSET_METADATA_TOO_LARGE')
  })
})
