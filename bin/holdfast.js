#!/usr/bin/env node
import { fileURLToPath } from 'node:url'
import { runBun } from './run-bun.js'

runBun([fileURLToPath(new URL('../holdfast.ts', import.meta.url)), ...process.argv.slice(2)])
