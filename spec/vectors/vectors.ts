import { describe, test } from 'bun:test'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { projectRoot } from '../support/processes.ts'

const folder = join(projectRoot, '../shared/vectors')

/** A suite that reads vectors. Without them its body never runs, and it is reported as skipped. */
export function describeVectors(name: string, body: () => void) {
  if (existsSync(folder)) describe(name, body)
  else test.skip(`${name} (there is no ../shared/vectors)`, () => {})
}

export const filesIn = (path: string) => readdirSync(join(folder, path)).sort()

const text = (path: string) => readFileSync(join(folder, path), 'utf8')

export const json = (path: string) => JSON.parse(text(path))

/** Untrimmed: stray white space is what makes some of the cases invalid. */
export const lines = (path: string) =>
  text(path)
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))

export const fromBase64 = (encoded: string) => new Uint8Array(Buffer.from(encoded, 'base64'))
