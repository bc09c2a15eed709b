import { eventsOf, type History, placeOf } from '../history.ts'
import type { Anomaly } from './anomaly.ts'

/** Compares what producers were told with the log. */
export function* checkWrites({ events, input }: History): Iterable<Anomaly> {
  const sends = new Map(eventsOf(events, 'send').map((send, index) => [send.id, { ...send, index }]))
  const outcomes = new Map(eventsOf(events, 'ack', 'refusal').map((outcome) => [outcome.id, outcome]))
  const stored = Map.groupBy(input, ({ id }) => id)

  for (const ack of eventsOf(events, 'ack')) {
    const places = stored.get(ack.id)?.map(placeOf) ?? []
    // -1 answers a resend of a batch whose offset the broker has forgotten.
    if (ack.offset === -1 ? places.length > 0 : places.includes(placeOf(ack))) continue
    const detail = `${ack.id} was acknowledged at ${placeOf(ack)}, but is at [${places}]`
    yield { kind: 'lost-write', detail, at: ack.at }
  }

  for (const [id, records] of stored) {
    const [send, outcome] = [sends.get(id), outcomes.get(id)]
    const detail = `${id} is at ${records.map(placeOf)}`
    if (records.length > 1) yield { kind: 'duplicate-write', detail, at: send?.at }
    if (!send || send.key !== records[0].key) yield { kind: 'phantom-write', detail: `${detail}, but was never sent` }
    else if (outcome?.type === 'refusal' && !outcome.mayBeStored) {
      yield { kind: 'phantom-write', detail: `${detail}, but was reported as not stored`, at: outcome.at }
    }
  }

  const latest = new Map<string, { id: string; index: number }>()
  for (const record of input) {
    const send = sends.get(record.id)
    // A record whose outcome is unknown may arrive at any time.
    if (!send || outcomes.get(record.id)?.type !== 'ack') continue
    const lane = `${send.client} ${record.partition}`
    const before = latest.get(lane)
    if (before && before.index > send.index) {
      yield { kind: 'write-order', detail: `${record.id} at ${placeOf(record)} follows ${before.id}`, at: send.at }
    }
    latest.set(lane, send)
  }
}
