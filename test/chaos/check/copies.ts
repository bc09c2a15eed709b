import { eventsOf, type History, placeOf } from '../history.ts'
import type { Anomaly } from './anomaly.ts'

/** The copiers' output is the input, once. */
export function* checkCopies({ events, input, output }: History): Iterable<Anomaly> {
  const sentAt = new Map(eventsOf(events, 'send').map(({ id, at }) => [id, at]))
  const sources = new Map(input.map((record) => [record.id, record]))
  const copies = Map.groupBy(output, ({ id }) => id)
  for (const { id } of input) {
    if (!copies.has(id)) yield { kind: 'lost-copy', detail: `${id} has no copy`, at: sentAt.get(id) }
  }
  for (const [id, records] of copies) {
    if (records.length === 1 && sources.has(id)) continue
    const detail = `${id} was copied to ${records.map(placeOf)}${sources.has(id) ? '' : ', but is not in the input'}`
    yield { kind: 'duplicate-copy', detail, at: sentAt.get(id) }
  }

  const latest = new Map<string, number>()
  for (const { id, key } of output) {
    const source = sources.get(id)
    if (!source) continue
    // Adding partitions moves keys, and nothing orders a key's records across partitions.
    const lane = `${key} ${source.partition}`
    const before = latest.get(lane) ?? -1
    if (before > source.offset) {
      yield {
        kind: 'copy-order',
        detail: `the copy of ${placeOf(source)} follows that of ${before}`,
        at: sentAt.get(id),
      }
    }
    latest.set(lane, source.offset)
  }
}
