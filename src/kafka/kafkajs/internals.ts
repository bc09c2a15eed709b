import type { Socket } from 'node:net'
import type { ISocketFactory, Kafka, PartitionAssigner, RetryOptions } from 'kafkajs'
import type { Address } from '../transport.ts'

// The members of KafkaJS 2.2.4 that we use and that it does not type. They are why its version is pinned exactly.

export interface JsConnection {
  readonly ssl: unknown
  readonly sasl: unknown
  readonly requestTimeout: number
  readonly connectionTimeout: number
  /** How many bytes the response that is arriving says it has. */
  readonly bytesNeeded: number
  readonly sessionLifetime: { toNumber(): number }
  reauthenticationThreshold: number
  socketFactory: (options: Parameters<ISocketFactory>[0]) => Socket
  logDebug(): void
  logError(): void
  processData(data: Buffer): void
  rejectRequests(error: Error): void
  send<Response>(call: {
    request: {
      apiKey: number
      apiVersion: number
      apiName: string
      expectResponse(): boolean
      /** The two members of its `Encoder` that it reads. */
      encode(): { buf: Buffer; buffer: Buffer }
    }
    response: {
      decode(body: Buffer): { clientSideThrottleTime: number; response: Response }
      parse(decoded: { response: Response }): Response
    }
  }): Promise<Response>
  readonly requestQueue: {
    readonly pending: unknown[]
    scheduleCheckPendingRequests(): void
    scheduleRequestTimeoutCheck(): void
    destroy(): void
  }
}

export interface JsPool extends Address {
  readonly clientId: string | undefined
  readonly pool: [JsConnection, JsConnection]
}

export interface JsBroker {
  readonly authenticationTimeout: number
  readonly versions: Record<number, { minVersion: number; maxVersion: number } | undefined>
  /** Opens the pool's first connection, asks for the API versions and authenticates. */
  connect(): Promise<void>
}

export interface JsCluster {
  readonly rootLogger: unknown
  /** Without an address, each call gives the next of the configured brokers. */
  readonly connectionPoolBuilder: { build(address?: Address): Promise<JsPool> }
  readonly brokerPool: { createBroker(options: { connectionPool: JsPool; logger: unknown }): JsBroker }
}

/** KafkaJS shows a `Cluster` only to a partition assigner. The consumer made here is never connected. */
export function clusterOf(kafka: Kafka): JsCluster {
  let found: unknown
  const capture: PartitionAssigner = ({ cluster }) => {
    found = cluster
    return {} as ReturnType<PartitionAssigner>
  }
  kafka.consumer({ groupId: 'unused', partitionAssigners: [capture] })
  return found as JsCluster
}

export function retryOptionsOf(kafka: Kafka): RetryOptions {
  const key = Object.getOwnPropertySymbols(kafka).find((symbol) => symbol.description === 'private:Kafka:clusterRetry')
  return (key && (kafka as unknown as Record<symbol, RetryOptions | undefined>)[key]) ?? {}
}
