import { afterAll } from 'bun:test'
import { cleanUp } from './processes.ts'

afterAll(cleanUp)
