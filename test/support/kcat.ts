import { run } from '../../dev/process.ts'

/** Runs kcat (librdkafka) on the shared cluster and returns its stdout. */
export function kcat(args, { input = '', brokers = process.env.KAFKA_BROKERS } = {}) {
  return run('kcat', ['-b', String(brokers), ...args.map(String)], { input })
}

/** Writes one record per line. `args` may be such as `['-K', ':', '-H', 'name=value', '-z', 'lz4']`. */
export async function kcatProduce(topic, lines, { args = [], ...options } = {}) {
  await kcat(['-P', '-t', topic, ...args], { ...options, input: `${lines.join('\n')}\n` })
}

/** Reads a topic to its end, checking CRCs: `{ partition, offset, ts, key, payload, headers? }` per record. */
export async function kcatConsume(topic, { args = [], ...options } = {}) {
  const settings = ['-X', 'check.crcs=true', '-X', 'fetch.wait.max.ms=20']
  const printed = await kcat(['-C', '-t', topic, '-o', 'beginning', '-e', '-q', '-J', ...settings, ...args], options)
  return printed
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
}
