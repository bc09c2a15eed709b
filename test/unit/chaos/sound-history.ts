import { findAnomalies } from '../../chaos/check/index.ts'
import type { History } from '../../chaos/history.ts'

const record = (offset: number, id: string) => ({ partition: 0, offset, id, key: 'k', traceId: `trace-${id}` })

/** Offset 2 holds the aborted record `x`. */
export const RECORDS = { a: record(0, 'a'), b: record(1, 'b'), x: record(2, 'x'), c: record(3, 'c') }

export const handled = (client: string, id: string, at: number) => [
  { type: 'start', client, at, ...RECORDS[id] },
  { type: 'done', client, at: at + 5, ...RECORDS[id] },
]
export const moved = (client: string, type: string, at: number) => ({ type, client, at, partitions: [0] })
export const commit = (offset: number, at: number, group = 'g') => ({ group, partition: 0, offset, at })

/** `old` handles a and b, and hands the partition to `new`, which handles c. `copier` copies all three. */
function soundHistory(): History {
  const stored = [RECORDS.a, RECORDS.b, RECORDS.c]
  const member = { group: 'g', concurrent: false, copies: false }
  return structuredClone({
    members: { old: member, new: { ...member }, copier: { ...member, group: 'copiers', copies: true } },
    events: [
      ...Object.values(RECORDS).map((sent, at) => ({ type: 'send', client: 'producer', at, ...sent })),
      ...stored.map((acknowledged) => ({ type: 'ack', client: 'producer', at: 10, ...acknowledged })),
      { type: 'refusal', client: 'producer', at: 10, id: 'x', mayBeStored: false },
      moved('old', 'assigned', 100),
      ...handled('old', 'a', 110),
      ...handled('old', 'b', 130),
      moved('old', 'revoked', 150),
      moved('new', 'assigned', 200),
      ...handled('new', 'c', 250),
      moved('copier', 'assigned', 100),
      ...stored.flatMap(({ id }, index) => handled('copier', id, 110 + 10 * index)),
    ],
    periods: [],
    input: stored.map((each) => ({ ...each, spanId: `send-${each.id}` })),
    output: stored.map((each, offset) => ({ ...each, offset })),
    commits: [commit(1, 120), commit(2, 140), commit(4, 260), commit(4, 150, 'copiers')],
    spans: [{ partition: 0, offset: 0, traceId: 'trace-a', parentSpanId: 'send-a' }],
  }) as History
}

/** The kinds of anomaly that are found once `doctor` has changed a sound history. */
export function kindsAfter(doctor): string[] {
  const history = soundHistory()
  const matches = (shape) => (event) => Object.entries(shape).every(([name, value]) => event[name] === value)
  doctor({
    ...history,
    find: (shape) => history.events.find(matches(shape)),
    add: (...events) => history.events.push(...events.flat()),
    remove: (shape) => history.events.splice(0, Infinity, ...history.events.filter((event) => !matches(shape)(event))),
  })
  history.events.sort((a, b) => a.at - b.at)
  return [...new Set(findAnomalies(history).map(({ kind }) => kind))].sort()
}
