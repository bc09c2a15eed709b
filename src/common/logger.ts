import { printable } from './text.ts'

type Log = (fields: Record<string, unknown>, message: string) => void

/** The shape of a pino logger. */
export interface Logger {
  debug: Log
  info: Log
  warn: Log
  error: Log
}

const toStderr =
  (level: string): Log =>
  (fields, message) =>
    console.error(printable(JSON.stringify({ level, time: Date.now(), name: 'traced-kafka', ...fields, msg: message })))

const defaultLogger: Logger = { debug() {}, info() {}, warn: toStderr('warn'), error: toStderr('error') }

/** Adds `bindings` to each line, and keeps a logger that throws from harming its caller. */
export function createLogger(logger: Logger = defaultLogger, bindings: Record<string, unknown> = {}): Logger {
  const at =
    (level: keyof Logger): Log =>
    (fields, message) => {
      try {
        logger[level]({ ...bindings, ...fields }, message)
      } catch {
        // There is nowhere left to report it.
      }
    }
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
