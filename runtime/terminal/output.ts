import { Data, Effect } from 'effect'
import { attempt, Problem } from '../problem.ts'

/** Ends a command with exit code 3: it needs something from the user, and resumes when it is run again. */
export class Waiting extends Data.TaggedError('Waiting')<{
  readonly json: { readonly waiting: string } & Readonly<Record<string, unknown>>
  readonly message: string
}> {}

/** Ends a command with exit code 1, and names each thing that it found wrong. */
export class Faults extends Data.TaggedError('Faults')<{
  readonly problem: Problem
  readonly faults: ReadonlyArray<string>
  /** In place of the list, for a command that has a fuller account of them. */
  readonly json?: object
}> {}

export const WRONG_USAGE = 'WrongUsage'

export const wrongUsage = (message: string): Problem =>
  new Problem({ status: 400, code: WRONG_USAGE, message })

/** Parses an option's value. A `Problem` that this throws is wrong usage. */
export const parseOption = <A>(parse: () => A): Effect.Effect<A, Problem> =>
  Effect.mapError(attempt(parse), ({ message }) => wrongUsage(message))

/** Text from a server must not be able to move the cursor or rewrite what is on the screen. */
const printable = (text: string): string => text.replace(/[^\P{Cc}\n]/gu, '\uFFFD')

const write = (stream: NodeJS.WriteStream, text: string): Effect.Effect<void> =>
  Effect.callback((resume) => void stream.write(`${text}\n`, () => resume(Effect.void)))

/** For the person watching. It never mixes with a command's result. */
export const tell = (text: string): Effect.Effect<void> => write(process.stderr, printable(text))

/** A command's result, as a line of JSON or as text. */
export const report = (asJson: boolean, json: object, text: string): Effect.Effect<void> =>
  write(process.stdout, asJson ? JSON.stringify(json) : printable(text))

/** Labels and values in two columns. */
export function table(rows: ReadonlyArray<readonly [label: string, value: string]>): string {
  const width = Math.max(...rows.map(([label]) => label.length))
  return rows.map(([label, value]) => `  ${label.padEnd(width)}  ${value}`).join('\n')
}

/** Rows of cells, each column as wide as its widest. */
export function columns(rows: ReadonlyArray<ReadonlyArray<string>>): string {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  )
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}
