import { isPromise } from '../../common/async.ts'
import { TracedKafkaError } from '../../common/errors.ts'
import { isObject } from '../../common/options.ts'
import type { Api } from '../../kafka/apis/api.ts'
import type { Context, Handler } from './handlers/handler.ts'

/** One request, as it reaches the broker. */
export interface Call<Request = unknown, Response = unknown> {
  readonly clientId: string
  readonly nodeId: number
  readonly api: Api<Request, Response>
  readonly request: Request
  /** The client has given up the connection, and will not see the response. */
  readonly abandoned: boolean
  /** Narrows `request` and the response to those of `api`. */
  is<Req, Res>(api: Api<Req, Res>): this is Call<Req, Res>
  /** Lets later interceptors and then the broker handle the request, once however often it is called. */
  proceed(): Promise<Response>
  /** A response with this error code, for the interceptor to return. It changes nothing in the broker. */
  refuse(errorCode: number): Response
  /** Breaks the connection: before `proceed` the request is lost, and after it the response. */
  drop(): never
}

/**
 * If it returns a response the client gets that; otherwise the request proceeds. While it waits, so does its lane.
 * What it throws breaks the connection, and the client gets that error.
 */
export type Interceptor = (call: Call) => unknown

export function connectionLost(reason: string): TracedKafkaError {
  const message = `Could not reach the in-memory broker: ${reason}.`
  return new TracedKafkaError('BROKER_UNREACHABLE', message, { retriable: true })
}

/** Passes a request through `interceptors`, in order, to its handler. */
export async function dispatch(
  [interceptor, ...later]: Interceptor[],
  handler: Handler,
  request: unknown,
  context: Context,
): Promise<unknown> {
  if (!interceptor) return handler.handle(request, context)
  let response: Promise<unknown> | undefined
  const call: Call = {
    clientId: context.clientId,
    nodeId: context.nodeId,
    api: handler.api,
    request,
    get abandoned() {
      return context.signal.aborted
    },
    is: ((api: Api<unknown, unknown>) => api.key === handler.api.key) as Call['is'],
    proceed: () => (response ??= dispatch(later, handler, request, context)),
    refuse: (errorCode) => handler.refuse(request, errorCode, context),
    drop() {
      throw connectionLost(`the connection was dropped at ${handler.api.name}`)
    },
  }
  const result = interceptor(call)
  // One that does not wait sees exactly the state that the request will meet.
  const returned = isPromise(result) ? await result : result
  // Every response has this field, and what `(call) => seen.push(call)` returns does not.
  return isObject(returned) && 'throttleMs' in returned ? returned : call.proceed()
}
