import { TracedKafkaError } from '../../common/errors.ts'
import { type Api, decodeResponse } from '../apis/api.ts'
import { neverSent } from '../transport.ts'
import type { JsBroker } from './internals.ts'

/** We speak one version of each request, so a broker without it cannot be used. */
export function checkVersion(api: Api<unknown, unknown>, versions: JsBroker['versions'], address: string): void {
  const range = versions[api.key]
  if (range && api.version >= range.minVersion && api.version <= range.maxVersion) return
  const offer = range ? `only versions ${range.minVersion} to ${range.maxVersion}` : 'no version'
  const advice =
    range && api.version < range.minVersion ? 'Upgrade traced-kafka.' : 'Use Apache Kafka 3.1 or newer, or its equal.'
  const problem = `The broker at ${address} offers ${offer} of ${api.name}, and version ${api.version} is needed. ${advice}`
  const error = new TracedKafkaError('UNSUPPORTED_BROKER', problem)
  neverSent.add(error)
  throw error
}

/** One of our requests, in the shape that a KafkaJS connection sends. */
export function call<Response>(api: Api<unknown, Response>, body: Buffer, expectResponse: boolean) {
  return {
    request: {
      apiKey: api.key,
      apiVersion: api.version,
      apiName: api.name,
      expectResponse: () => expectResponse,
      encode: () => ({ buf: body, buffer: body }),
    },
    response: {
      decode(bytes: Buffer) {
        const response = decodeResponse(api, bytes)
        // KafkaJS holds back the connection's next requests for this long, as a quota asks.
        return { clientSideThrottleTime: (response as { throttleMs?: number }).throttleMs ?? 0, response }
      },
      parse: ({ response }: { response: Response }) => response,
    },
  }
}
