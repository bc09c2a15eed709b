import { describe, expect, it } from 'vitest'
import { until } from '../support/wait.ts'
import { withRequests } from './set-up.ts'

async function withMember(open, settings = {}) {
  const parts = await withRequests(open)
  const member = await (settings.instanceId ? parts.client.join(settings) : parts.client.enter())
  await parts.client.sync(member, { [member.memberId]: 'mine' })
  return { ...parts, member }
}

export function describeGroups(open) {
  describe('a group', () => {
    it('takes commits only from a member of its generation', async () => {
      const { client, member } = await withMember(open)
      expect(await client.commit(1, member)).toBe('NONE')
      expect(await client.commit(2, { ...member, generation: member.generation + 1 })).toBe('ILLEGAL_GENERATION')
      expect(await client.commit(3, { ...member, memberId: 'stranger' })).toBe('UNKNOWN_MEMBER_ID')
      expect(await client.commit(4)).toBe('UNKNOWN_MEMBER_ID')
      expect((await client.committed()).offset).toBe(1)
    })

    it('takes commits while it waits for joins, and none while it waits for the assignment', async () => {
      const { client, connect, member } = await withMember(open)
      const joining = connect().enter()
      await until(async () => (await client.heartbeat(member)) === 'REBALANCE_IN_PROGRESS')
      expect(await client.commit(1, member)).toBe('NONE')
      const [again, newcomer] = [await client.join(member), await joining]
      expect([again.generation, newcomer.leaderId]).toEqual([member.generation + 1, member.memberId])
      expect([await client.heartbeat(again), await client.commit(2, again)]).toEqual(['NONE', 'REBALANCE_IN_PROGRESS'])
    })

    it('forgets a member that has left, and then takes commits from outside', async () => {
      const { client, member } = await withMember(open)
      expect(await client.leave(member)).toBe('NONE')
      expect([await client.heartbeat(member), await client.commit(7)]).toEqual(['UNKNOWN_MEMBER_ID', 'NONE'])
    })

    it("gives a static member's next process its place without a rebalance, and fences the last", async () => {
      const { client, connect, member } = await withMember(open, { instanceId: 'pod-0' })
      const next = connect()
      const successor = await next.join({ instanceId: 'pod-0' })
      expect([successor.generation, (await next.sync(successor)).assignment]).toEqual([member.generation, 'mine'])
      expect(await client.heartbeat(member)).toBe('FENCED_INSTANCE_ID')
    })
  })
}
