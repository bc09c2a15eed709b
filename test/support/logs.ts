/** A logger that keeps its lines as `{ level, message, ...fields }`. */
export function collectLogs() {
  const logs = []
  const at = (level) => (fields, message) => void logs.push({ level, message, ...fields })
  return { logs, logger: { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') } }
}
