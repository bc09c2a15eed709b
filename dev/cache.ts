import { existsSync } from 'node:fs'
import { mkdir, rename } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { scratchFolder } from './process.ts'

/**
 * The cache's folder `name`, made by `fill` the first time. It gets its name only when whole, so a broken download
 * is never reused. `TRACED_KAFKA_CACHE` moves the cache.
 */
export async function cached(name: string, fill: (folder: string) => Promise<unknown>): Promise<string> {
  const root = resolve(process.env.TRACED_KAFKA_CACHE || join(homedir(), '.cache', 'traced-kafka'))
  const folder = join(root, name)
  if (existsSync(folder)) return folder
  await mkdir(root, { recursive: true })
  const partial = scratchFolder('partial', root)
  try {
    await fill(partial.path)
    await rename(partial.path, folder).catch((error) => {
      // Another process may have finished the same download first.
      if (!existsSync(folder)) throw error
    })
  } finally {
    await partial.remove()
  }
  return folder
}
