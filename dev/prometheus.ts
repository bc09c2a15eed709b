import { chmod, copyFile, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { freePort } from './ports.ts'
import { scratchFolder } from './process.ts'
import {
  closable,
  requireCommands,
  type Service,
  type ServiceOptions,
  startHttpProgram,
  usesDocker,
} from './service.ts'

/** A loopback port that serves `/metrics`, and labels for its series. */
export interface ScrapeTarget {
  port: number
  labels?: Record<string, string>
}

export interface PrometheusOptions extends ServiceOptions {
  targets?: ScrapeTarget[]
  /** Paths of rule files. */
  ruleFiles?: string[]
}

export interface RunningPrometheus extends Service {
  url: string
  /** Replaces the targets. Prometheus takes a few seconds to notice. */
  setTargets(targets: ScrapeTarget[]): Promise<void>
}

type Folder = ReturnType<typeof scratchFolder>

const IMAGE = 'prom/prometheus:v3.5.0'
const EXEMPLARS = '--enable-feature=exemplar-storage'

/** Prometheus, scraping and evaluating rules every second, and keeping exemplars. */
export async function startPrometheus(options: PrometheusOptions = {}): Promise<RunningPrometheus> {
  const { targets = [], ruleFiles = [], onProgress } = options
  const docker = await usesDocker()
  if (!docker) requireCommands('Without Docker, this', ['prometheus'], 'Or start Docker.')
  onProgress?.(docker ? `Starting ${IMAGE} in Docker` : 'Starting Prometheus')

  const folder = scratchFolder('prometheus')
  const at = (name: string) => join(folder.path, name)
  const config = {
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: ['rules-*.yml'],
    scrape_configs: [{ job_name: 'services', file_sd_configs: [{ files: ['targets.json'], refresh_interval: '1s' }] }],
  }
  await writeFile(at('prometheus.yml'), JSON.stringify(config))
  await Promise.all(ruleFiles.map((file, index) => copyFile(file, at(`rules-${index}.yml`))))

  async function write(next: ScrapeTarget[]) {
    if (docker) await (await import('testcontainers')).TestContainers.exposeHostPorts(...next.map(({ port }) => port))
    const host = docker ? 'host.testcontainers.internal' : '127.0.0.1'
    const groups = next.map(({ port, labels }) => ({ targets: [`${host}:${port}`], labels }))
    // Renamed into place, so that Prometheus never reads half a file.
    await writeFile(at('targets.next'), JSON.stringify(groups))
    await rename(at('targets.next'), at('targets.json'))
  }
  let writing = write(targets)
  await writing
  const setTargets = (next: ScrapeTarget[]) => {
    writing = writing.catch(() => {}).then(() => write(next))
    return writing
  }
  return { ...(await (docker ? startContainer(folder) : startLocal(folder))), setTargets }
}

async function startLocal({ path, remove }: Folder) {
  const address = `127.0.0.1:${await freePort()}`
  const url = `http://${address}`
  const files = [`--config.file=${join(path, 'prometheus.yml')}`, `--storage.tsdb.path=${join(path, 'data')}`]
  const flags = [...files, `--web.listen-address=${address}`, EXEMPLARS]
  return { url, ...(await startHttpProgram('Prometheus', ['prometheus', ...flags], `${url}/-/ready`, remove)) }
}

async function startContainer({ path, remove }: Folder) {
  const { GenericContainer, TestContainers, Wait } = await import('testcontainers')
  // A container can reach the host's loopback only if the forwarder runs before it starts.
  await TestContainers.exposeHostPorts(await freePort())
  // The image runs as "nobody".
  await chmod(path, 0o755)
  const container = await new GenericContainer(IMAGE)
    .withBindMounts([{ source: path, target: '/config', mode: 'ro' }])
    .withCommand(['--config.file=/config/prometheus.yml', '--storage.tsdb.path=/prometheus', EXEMPLARS])
    .withExposedPorts(9090)
    .withWaitStrategy(Wait.forHttp('/-/ready', 9090))
    .start()
  const url = `http://${container.getHost()}:${container.getMappedPort(9090)}`
  return { runsOn: 'docker' as const, url, ...closable(() => container.stop().then(remove)) }
}
