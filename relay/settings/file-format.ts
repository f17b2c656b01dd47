// `relay.env`: one `HOLDFAST_NAME=value` on a line, read as people and their editors write it.
import { isUtf8 } from 'node:buffer'
import { closest, distance } from 'fastest-levenshtein'
import { decodeTextFile, tidy } from '../../runtime/input/text.ts'
import { invalid } from '../../runtime/problem.ts'
import { variableOf } from '../../runtime/terminal/options.ts'
import { secretTable, settingTable } from './table.ts'

const settingVariables = Object.values(settingTable).map(([option]) => variableOf(option))
const known = [...settingVariables, ...Object.keys(secretTable)]

const ASSIGNMENT = /^(?:export\s+|set\s+|\$env:)?(?:--)?([a-z][\w-]*)\s*[=:]\s*(.*)$/is
const QUOTED = /^(?:"(.*?)"|'(.*?)'|[“„](.*?)[”“]|‘(.*?)’)(?:\s+#.*)?$/s

/** No message quotes a line or a value, which may be a secret. */
type Refuse = (why: string) => Error

function variableNamed(name: string, refuse: Refuse): string {
  const variable = variableOf(name.replace(/^holdfast[_-]/i, ''))
  if (variable === 'HOLDFAST_DATA')
    throw refuse("sets HOLDFAST_DATA, but the file's own folder is the data folder")
  if (known.includes(variable)) return variable
  const nearest = closest(variable, known)
  if (distance(variable, nearest) <= 2)
    throw refuse(`sets ${name}, which is no setting. Did you mean ${nearest}?`)
  throw refuse(
    `${/^holdfast[_-]/i.test(name) ? `sets ${name}, which is` : 'names'} no setting. "holdfast relay --help" lists them`,
  )
}

function valueIn(text: string, variable: string, refuse: Refuse): string {
  const quoted = QUOTED.exec(text)
  if (quoted) return quoted.slice(1).find((part) => part !== undefined) ?? ''
  // A sender such as `"Relay" <relay@example.com>` only begins with a quotation.
  if (/^["'“„‘][^"'“”’]*$/.test(text)) throw refuse(`opens a quotation in ${variable} and does not close it`)
  const bare = text.replace(/(^|\s+)#.*$/s, '')
  if (bare !== text && variable in secretTable)
    throw refuse(`has a # that may be a comment or a part of ${variable}. Put the value in quotes`)
  return bare
}

/** The variables that a file sets. Throws a `Problem` that names the line at fault. */
export function parseSettingsFile(bytes: Uint8Array, path: string): Record<string, string> {
  const inCodePage = !isUtf8(bytes) && !bytes.includes(0)
  const found = new Map<string, { value: string; line: number }>()
  for (const [index, raw] of decodeTextFile(bytes)
    .split(/\r*\n|[\r\u0085\u2028\u2029]/)
    .entries()) {
    const refuse: Refuse = (why) =>
      invalid(`Line ${index + 1} of ${path} ${why}${why.endsWith('?') ? '' : '.'}`, 'InvalidSettings')
    // Not `tidy`, which would change a password's own characters. Ctrl-Z is how DOS ends a file.
    const line = raw.replace(/^[\s\p{Cf}]+|[\s\p{Cf}\cZ]+$/gu, '')
    if (!line || /^[#;]/.test(line)) continue
    const [, name, text] = ASSIGNMENT.exec(line.replace(/^[^=:]*/, tidy)) ?? []
    if (name === undefined || text === undefined)
      throw refuse('is not a setting such as HOLDFAST_URL=pds.example.com. Begin a comment with #')
    const variable = variableNamed(name, refuse)
    const value = valueIn(text, variable, refuse)
    if (value.includes('\uFFFD') || (inCodePage && /\P{ASCII}/u.test(value)))
      throw refuse('has letters in an unknown encoding. Save the file as UTF-8')
    if (!value) continue
    const earlier = found.get(variable)
    if (earlier && earlier.value !== value)
      throw refuse(`sets ${variable} otherwise than line ${earlier.line}`)
    found.set(variable, { value, line: index + 1 })
  }
  return Object.fromEntries(Array.from(found, ([variable, { value }]) => [variable, value]))
}

/** A line that `parseSettingsFile` reads back as that value. */
export function settingLine(variable: string, value: string): string {
  const quote = [`'`, '"'].find((mark) => !value.includes(mark))
  const isPlain = /^[\w.,:/@%+=-]*$/.test(value)
  if (/\p{Cc}|[\u2028\u2029]/u.test(value) || !quote)
    throw invalid(`${variable} cannot be kept in a file: it has a line break, or both kinds of quote.`)
  return isPlain ? `${variable}=${value}` : `${variable}=${quote}${value}${quote}`
}
