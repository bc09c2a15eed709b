import { describe } from 'vitest'
import { runsTheFirstProgram } from './first-program.ts'
import { committed, projectWith } from './install.ts'

describe('installed from a git URL', () => runsTheFirstProgram(projectWith(committed)))
