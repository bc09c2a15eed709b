import { errorType, messageOf } from '../../common/errors.ts'

const MAX_MESSAGE_BYTES = 1024
const MAX_STACK_BYTES = 4096
/** Also ends a chain of causes that goes round. */
const MAX_CHAIN = 4

/** What a dead letter says of an error, within the caps of format 1. Anything can be thrown, so nothing is assumed. */
export function errorDetails(error: unknown) {
  const chain = [error]
  for (let cause = field(error, 'cause'); cause != null && chain.length < MAX_CHAIN; cause = field(cause, 'cause')) {
    if (!chain.includes(cause)) chain.push(cause)
    else break
  }
  // "fetch failed", or "the serde threw", is of no use without its cause.
  const [message, rootMessage] = [textOf(error), textOf(chain.at(-1))]
  const stacks = chain.map((each) => stackOf(each, Math.floor(MAX_STACK_BYTES / chain.length)))
  return {
    type: errorType(error),
    causeType: chain.length > 1 ? errorType(chain.at(-1)) : undefined,
    message: cut(message.includes(rootMessage) ? message : `${message}; ${rootMessage}`, MAX_MESSAGE_BYTES),
    stack: typeof field(error, 'stack') === 'string' ? cut(stacks.join('\nCaused by: '), MAX_STACK_BYTES) : undefined,
  }
}

function field(error: unknown, name: 'message' | 'stack' | 'cause'): unknown {
  try {
    return Reflect.get(Object(error), name)
  } catch {
    return undefined
  }
}

function textOf(error: unknown): string {
  const message = field(error, 'message')
  return typeof message === 'string' ? message : messageOf(error)
}

/** A stack begins with its message, and a long one must leave room for the frames. */
function stackOf(error: unknown, maxBytes: number): string {
  const [stack, message] = [field(error, 'stack'), textOf(error)]
  if (typeof stack !== 'string') return cut(message, maxBytes)
  const shortened = cut(message, Math.floor(maxBytes / 4))
  return cut(
    stack.replace(message, () => shortened),
    maxBytes,
  )
}

/** Cuts between characters, and gives well-formed text. */
function cut(text: string, maxBytes: number): string {
  const buffer = Buffer.alloc(maxBytes)
  return buffer.toString('utf8', 0, buffer.write(text))
}
