// Writes monitoring/dashboard.json: node dev/dashboard/write.ts
import { writeFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { run } from '../process.ts'
import { buildDashboard } from './dashboard.ts'

const at = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

await writeFile(at('monitoring/dashboard.json'), JSON.stringify(buildDashboard(), null, 2))
await run(at('node_modules/.bin/biome'), ['format', '--write', 'monitoring/dashboard.json'], { cwd: at('') })
