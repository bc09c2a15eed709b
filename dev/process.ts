import { type ChildProcess, spawn } from 'node:child_process'
import { accessSync, constants, mkdtempSync, statfsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import type { Socket } from 'node:net'
import { freemem, tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

export interface Exit {
  code: number | null
  signal: NodeJS.Signals | null
}

export interface Child {
  process: ChildProcess
  exited: Promise<Exit>
  running(): boolean
  /** The end of what it wrote to stdout and stderr. */
  output(): string
  /** Signals it and waits for its end. */
  end(signal?: NodeJS.Signals): Promise<Exit>
}

export interface LaunchOptions {
  cwd?: string
  env?: NodeJS.ProcessEnv
}

/**
 * Runs a shell script when this process ends, unless the returned function is called first. The shell waits on a
 * pipe that the kernel closes, so this also covers crashes and SIGKILL, which no exit handler sees.
 */
function onOurEnd(script: string, argument: string): () => void {
  const shell = spawn('/bin/sh', ['-c', `read cancelled || { ${script}; }`, 'sh', argument], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  })
  shell.unref()
  ;(shell.stdin as Socket).on('error', () => {}).unref()
  return () => shell.stdin.end('\n')
}

/** Starts a program, in a process group of its own, that cannot outlive this process. */
export function launch(command: string, args: string[], { cwd, env }: LaunchOptions = {}): Child {
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, detached: true })
  const cancel = child.pid === undefined ? undefined : onOurEnd('kill -9 -"$1"', String(child.pid))
  let output = ''
  let running = true
  const keep = (text: unknown) => {
    output = (output + String(text)).slice(-16_000)
  }
  child.stdout.on('data', keep)
  child.stderr.on('data', keep)
  child.stdin.on('error', () => {})
  child.on('error', keep)
  const exited = new Promise<Exit>((resolve) => {
    child.on('close', (code, signal) => {
      running = false
      cancel?.()
      resolve({ code, signal })
    })
  })
  const end = (signal: NodeJS.Signals = 'SIGKILL') => {
    try {
      if (running && child.pid !== undefined) process.kill(-child.pid, signal)
    } catch {
      // It ended just now.
    }
    return exited
  }
  return { process: child, exited, running: () => running, output: () => output, end }
}

/** Runs a program to its end and returns its stdout. Fails, with its output, unless it exits with 0. */
export async function run(
  command: string,
  args: string[],
  { input, ...options }: LaunchOptions & { input?: string | Uint8Array } = {},
): Promise<string> {
  const child = launch(command, args, options)
  const chunks: Buffer[] = []
  child.process.stdout?.on('data', (chunk: Buffer) => chunks.push(chunk))
  child.process.stdin?.end(input)
  const { code, signal } = await child.exited
  if (code !== 0) throw new Error(`${command} failed (${signal ?? `exit code ${code}`}):\n${child.output()}`)
  return Buffer.concat(chunks).toString()
}

/** Waits until `ready` holds. Fails with the program's output if it ends first or takes too long. */
export async function waitUntilReady(name: string, child: Child, ready: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + 180_000
  while (!(await ready().catch(() => false))) {
    if (!child.running()) throw new Error(`${name} ended while starting:\n${child.output()}`)
    if (Date.now() > deadline) throw new Error(`${name} was not ready after 3 minutes:\n${child.output()}`)
    await sleep(100)
  }
}

export function isInstalled(command: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, command), constants.X_OK)
      return true
    } catch {
      return false
    }
  })
}

/** Linux's folder in memory, if it has 2 GiB to spare. */
export function memoryFolder(): string | undefined {
  try {
    accessSync('/dev/shm', constants.W_OK)
    const { bavail, bsize } = statfsSync('/dev/shm')
    return Math.min(bavail * bsize, freemem(), process.availableMemory()) >= 2 * 2 ** 30 ? '/dev/shm' : undefined
  } catch {
    return undefined
  }
}

/** A new folder that goes at `remove()`, or else when this process ends. */
export function scratchFolder(name: string, parent = tmpdir()): { path: string; remove(): Promise<void> } {
  const path = mkdtempSync(join(parent, `traced-kafka-${name}-`))
  // The pause lets the programs that write there die first.
  const cancel = onOurEnd('sleep 1; rm -rf "$1"', path)
  return { path, remove: () => rm(path, { recursive: true, force: true }).then(cancel) }
}
