import { afterAll } from 'bun:test'
import { cleanUp } from './processes.ts'

// In a parallel worker this hook would run after every file. There `scripts/test.js` cleans up.
if (!process.env.SPEC_RUN_FOLDER) afterAll(cleanUp)
