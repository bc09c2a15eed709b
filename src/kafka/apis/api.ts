import { messageOf, TracedKafkaError } from '../../common/errors.ts'
import { Reader } from '../wire/reader.ts'
import { type Codec, struct } from '../wire/schema.ts'
import { Writer } from '../wire/writer.ts'

/**
 * A broker answers a connection's requests in order. Each lane has a connection of its own, so that a long poll or a
 * join never holds up a commit or a look-up, and nothing holds up a heartbeat.
 */
export type Lane = 'lookup' | 'fetch' | 'produce' | 'join' | 'heartbeat' | 'coordinator'

/** One version of one Kafka request. Error codes stay numbers in the response, for the caller to judge one by one. */
export interface Api<Request, Response> {
  readonly name: string
  readonly key: number
  readonly version: number
  readonly flexible: boolean
  readonly lane: Lane
  readonly request: Codec<Request>
  readonly response: Codec<Response>
}

export type RequestOf<A> = A extends { request: Codec<infer Request> } ? Request : never
export type ResponseOf<A> = A extends { response: Codec<infer Response> } ? Response : never

export const defineApi = <Request, Response>(api: Api<Request, Response>): Api<Request, Response> => api

/** KafkaJS writes and reads only classic headers, so a flexible header's tags count as part of the body. */
const headerTags = struct({})

export function encodeRequest<Request>(api: Api<Request, unknown>, request: Request): Buffer {
  const writer = new Writer()
  headerTags.write(writer, {}, api.flexible)
  api.request.write(writer, request, api.flexible)
  return writer.finish()
}

export function decodeResponse<Response>(api: Api<unknown, Response>, body: Buffer): Response {
  try {
    const reader = new Reader(body)
    headerTags.read(reader, api.flexible)
    const response = api.response.read(reader, api.flexible)
    if (reader.remaining > 0) throw new RangeError(`${reader.remaining} bytes are left over`)
    return response
  } catch (cause) {
    const problem = `The broker's ${api.name} response is damaged (${messageOf(cause)}). Check any proxy in between.`
    throw new TracedKafkaError('MALFORMED_RESPONSE', problem, { cause, retriable: true })
  }
}

/** Groups flat items into the protocol's list of topics. */
export function byTopic<Item extends { topic: string }, Entry>(
  items: Iterable<Item>,
  toEntry: (item: Item) => Entry,
): { topic: string; partitions: Entry[] }[] {
  return [...Map.groupBy(items, (item) => item.topic)].map(([topic, group]) => ({
    topic,
    partitions: group.map(toEntry),
  }))
}

/** The reverse of `byTopic`. */
export function flatten<Entry>(topics: { topic: string; partitions: Entry[] }[]): (Entry & { topic: string })[] {
  return topics.flatMap(({ topic, partitions }) => partitions.map((entry) => ({ ...entry, topic })))
}
