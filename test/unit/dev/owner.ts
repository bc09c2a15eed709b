import { launch, scratchFolder } from '../../../dev/process.ts'

console.log(JSON.stringify({ pid: launch('sleep', ['120']).process.pid, folder: scratchFolder('test').path }))
