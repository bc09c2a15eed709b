import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Read } from '../figures.ts'
import { SUITES } from '../suites/index.ts'
import type { Suite } from '../suites/suite.ts'
import { ROOT } from '../workers.ts'
import { chart } from './chart.ts'
import { suiteTable, TARGET_HEADINGS, table, targetRows } from './tables.ts'

export interface Results {
  suites: Map<string, Suite>
  read: Read
  runs: number
  machine: string
}

const DOCS = join(ROOT, 'docs')
const PAGE = join(DOCS, 'performance.md')

function rewrite(page: string, name: string, content: (old: string) => string): string {
  const [open, close] = [`<!-- bench:${name} -->`, `<!-- /bench:${name} -->`]
  const [from, to] = [page.indexOf(open) + open.length, page.indexOf(close)]
  if (!page.includes(open) || to < from) throw new Error(`docs/performance.md needs the markers ${open} and ${close}.`)
  return `${page.slice(0, from)}\n\n${content(page.slice(from, to))}\n\n${page.slice(to)}`
}

/** The rows of suites that did not run stay as they are. */
function mergeTargets(old: string, fresh: string[][]): string {
  const kept = old.split('\n').map((line) => line.split(/ *\| */).slice(1, -1))
  const labels = Object.values(SUITES).flatMap((suiteAt) => suiteAt(1).targets.map(({ label }) => label))
  const rows = labels.flatMap((label) => [...fresh, ...kept].filter(([first]) => first === label).slice(0, 1))
  return table(TARGET_HEADINGS, rows)
}

export function writeDocs({ suites, read, runs, machine }: Results): void {
  let page = rewrite(readFileSync(PAGE, 'utf8'), 'machine', () => machine)
  page = rewrite(page, 'targets', (old) => mergeTargets(old, targetRows([...suites.values()], read)))
  for (const [name, suite] of suites) page = rewrite(page, name, () => suiteTable(suite, read, runs))

  const [consume, produce] = [suites.get('consume'), suites.get('produce')]
  if (consume && produce) {
    const groups = Object.entries({ Consuming: consume, Producing: produce }).flatMap(([verb, suite]) =>
      suite.groups.map(({ label, cases }) => ({ label: `${verb}, ${label.toLowerCase()}`, cases })),
    )
    mkdirSync(join(DOCS, 'images'), { recursive: true })
    writeFileSync(join(DOCS, 'images', 'performance.svg'), chart(groups, read))
    page = rewrite(page, 'chart', () => '![CPU per record of each client, as bars](images/performance.svg)')
  }
  writeFileSync(PAGE, page)
  console.error(`Wrote docs/performance.md${consume && produce ? ' and its chart' : ''}`)
}
