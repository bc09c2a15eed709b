import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

const packagesIn = (file) => JSON.parse(readFileSync(file, 'utf8')).packages

/** Whether the packages installed in `folder` differ from its lock file. */
export function isStale(folder) {
  // npm writes this file last, so an install that was cut short has none.
  const receipt = join(folder, 'node_modules', '.package-lock.json')
  if (!existsSync(receipt)) return true
  const installed = packagesIn(receipt)
  return Object.entries(packagesIn(join(folder, 'package-lock.json'))).some(([path, wanted]) => {
    if (!path.startsWith('node_modules/')) return false
    if (!installed[path]) return !wanted.optional
    return installed[path].version !== wanted.version || !existsSync(join(folder, path))
  })
}
