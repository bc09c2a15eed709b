import { parseArgs } from 'node:util'
import { SCENES, type Scene } from './scenes.ts'

const NAMES = SCENES.map(({ name }) => name).join(',')

export const USAGE = [
  'npm start                     a tour that ends by itself',
  'npm start -- --stack          flowing traffic, with Jaeger and Prometheus',
  `npm start -- --stack --play ${NAMES}`,
  '                              plays these scenes in turn, then ends',
]

const OPTIONS = { stack: { type: 'boolean' }, play: { type: 'string' }, help: { type: 'boolean', short: 'h' } } as const

function sceneNamed(name: string): Scene {
  const scene = SCENES.find((each) => each.name === name)
  if (!scene) throw new Error(`--play takes any of ${NAMES}, but got ${JSON.stringify(name)}.`)
  return scene
}

export function readArguments(args: string[]): { help?: boolean; stack?: boolean; play?: Scene[] } {
  try {
    const { help, stack, play } = parseArgs({ args, options: OPTIONS }).values
    if (play !== undefined && !stack) throw new Error('--play needs --stack.')
    return { help, stack, play: play?.split(',').map(sceneNamed) }
  } catch (error) {
    throw new Error([(error as Error).message, '', ...USAGE].join('\n'))
  }
}
