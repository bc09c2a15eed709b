import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { cached } from './cache.ts'
import { freePort } from './ports.ts'
import { isInstalled, run, scratchFolder } from './process.ts'
import {
  closable,
  requireCommands,
  type Service,
  type ServiceOptions,
  startHttpProgram,
  usesDocker,
} from './service.ts'

export interface RunningJaeger extends Service {
  /** The query API: `GET <url>/api/traces/<id>`. */
  url: string
  /** For `OTEL_EXPORTER_OTLP_ENDPOINT`. */
  otlpUrl: string
  /** The same, for `OTEL_EXPORTER_OTLP_PROTOCOL=grpc`. */
  otlpGrpcUrl: string
  /** A Jaeger built from its Go module has the API, but only a placeholder web page. */
  hasWebPage: boolean
}

// The Go module's last 1.x release holds the program that is published as 2.12.
const MODULE_VERSION = '1.75.0'
const IMAGE = 'jaegertracing/jaeger:2.12.0'
const PROGRAM = 'github.com/jaegertracing/jaeger/cmd/jaeger'

/** Jaeger, with traces in memory: in Docker, or the `jaeger` on the PATH, or one built with Go. */
export async function startJaeger(options: ServiceOptions = {}): Promise<RunningJaeger> {
  if (await usesDocker()) return startContainer(options)
  const installed = isInstalled('jaeger')
  const program = installed ? 'jaeger' : await build(options)
  options.onProgress?.('Starting Jaeger')
  const address = async () => `127.0.0.1:${await freePort()}`
  const [query, grpc, otlp, otlpGrpc] = [await address(), await address(), await address(), await address()]
  const config = {
    service: {
      extensions: ['jaeger_storage', 'jaeger_query'],
      pipelines: { traces: { receivers: ['otlp'], processors: ['batch'], exporters: ['jaeger_storage_exporter'] } },
      telemetry: { metrics: { level: 'none' } },
    },
    extensions: {
      jaeger_storage: { backends: { memory: { memory: { max_traces: 100_000 } } } },
      jaeger_query: { storage: { traces: 'memory' }, http: { endpoint: query }, grpc: { endpoint: grpc } },
    },
    receivers: { otlp: { protocols: { http: { endpoint: otlp }, grpc: { endpoint: otlpGrpc } } } },
    processors: { batch: {} },
    exporters: { jaeger_storage_exporter: { trace_storage: 'memory' } },
  }
  const folder = scratchFolder('jaeger')
  const file = join(folder.path, 'jaeger.yaml')
  await writeFile(file, JSON.stringify(config))
  const url = `http://${query}`
  const service = await startHttpProgram('Jaeger', [program, '--config', file], `${url}/api/services`, folder.remove)
  return { ...service, url, otlpUrl: `http://${otlp}`, otlpGrpcUrl: `http://${otlpGrpc}`, hasWebPage: installed }
}

async function build({ onProgress }: ServiceOptions): Promise<string> {
  const folder = await cached(`jaeger-${MODULE_VERSION}-${process.platform}-${process.arch}`, async (cwd) => {
    requireCommands('Without Docker, Jaeger', ['go'], 'Or start Docker, or put Jaeger 2 on the PATH as "jaeger".')
    onProgress?.('Building Jaeger with Go (about 5 minutes, once)')
    await run('go', ['mod', 'init', 'scratch'], { cwd })
    await run('go', ['get', '-tool', `${PROGRAM}@v${MODULE_VERSION}`], { cwd })
    await run('go', ['build', '-o', 'jaeger', PROGRAM], { cwd })
  })
  return join(folder, 'jaeger')
}

async function startContainer({ onProgress }: ServiceOptions): Promise<RunningJaeger> {
  const { GenericContainer, Wait } = await import('testcontainers')
  onProgress?.(`Starting ${IMAGE} in Docker`)
  const container = await new GenericContainer(IMAGE)
    .withEnvironment({ JAEGER_LISTEN_HOST: '0.0.0.0' })
    .withExposedPorts(16686, 4317, 4318)
    .withWaitStrategy(Wait.forHttp('/api/services', 16686))
    .start()
  const at = (port: number) => `http://${container.getHost()}:${container.getMappedPort(port)}`
  return {
    runsOn: 'docker',
    url: at(16686),
    otlpUrl: at(4318),
    otlpGrpcUrl: at(4317),
    hasWebPage: true,
    ...closable(() => container.stop()),
  }
}
