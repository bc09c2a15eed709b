import { readFileSync } from 'node:fs'
import type { Profiler } from 'node:inspector'
import { relative } from 'node:path'
import { table } from './tables.ts'

function nameOf({ callFrame: { functionName, url, lineNumber } }: Profiler.ProfileNode): string {
  const file = url.replace(/^.*\/node_modules\/|^.*\/(?=dist\/)/, '')
  return `${functionName || '(anonymous)'}${url && `  ${file}:${lineNumber + 1}`}`
}

/** The functions in which the main thread spent most of its busy time, not counting what they called. */
export function topFunctions(file: string, records: number): string {
  const { nodes, samples = [], timeDeltas = [] }: Profiler.Profile = JSON.parse(readFileSync(file, 'utf8'))
  const names = new Map(nodes.map((node) => [node.id, nameOf(node)]))
  const selfUs = new Map<string, number>()
  // The first sample holds the time that the profiler took to start.
  for (const [at, id] of [...samples.entries()].slice(1)) {
    const name = names.get(id) ?? ''
    if (name !== '(idle)') selfUs.set(name, (selfUs.get(name) ?? 0) + (timeDeltas[at] ?? 0))
  }
  const busyUs = [...selfUs.values()].reduce((a, b) => a + b, 0)
  const rows = [...selfUs]
    .sort(([, a], [, b]) => b - a)
    .slice(0, 30)
    .map(([name, us]) => [`${((100 * us) / busyUs).toFixed(1)}%`, records ? (us / records).toFixed(3) : '', name])
  return `\n${table(['Self', 'µs per record', 'Function'], rows)}\nSaved as ${relative('.', file)}\n`
}
