import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { projectRoot } from './processes.ts'

const page = readFileSync(join(projectRoot, 'docs/compatibility.md'), 'utf8')

/** The cells of the table under a heading, without its head or any backticks. */
export function tableUnder(heading: string) {
  const section = page.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`))
  const rows = section.split('\n').filter((line) => line.startsWith('|'))
  return rows.slice(2).map((row) => row.replaceAll('`', '').slice(2, -2).split(' | '))
}

/** Each with its reason. */
export const unservedMethods = new Map(tableUnder('Methods that are not served'))
