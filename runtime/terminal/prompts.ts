import * as BunServices from '@effect/platform-bun/BunServices'
import { Effect, Redacted, Terminal } from 'effect'
import { Prompt } from 'effect/cli'
import { invalid, type Problem } from '../problem.ts'
import { tell, Waiting, wrongUsage } from './output.ts'

export const inTerminal = (): boolean => process.stdin.isTTY === true && process.stderr.isTTY === true

/** Prompts are drawn on standard error, which leaves standard output to the result. */
const ask = <A>(prompt: Prompt.Prompt<A>): Effect.Effect<A, Problem> =>
  Prompt.run(prompt).pipe(
    Effect.updateService(Terminal.Terminal, (terminal) => ({
      ...terminal,
      columns: Effect.sync(() => process.stderr.columns),
      display: (text) => Effect.sync(() => void process.stderr.write(text)),
    })),
    Effect.provide(BunServices.layer),
    Effect.mapError(() => invalid('Stopped at a question.', 'Cancelled')),
  )

export const askText = (message: string): Effect.Effect<string, Problem> => ask(Prompt.String({ message }))

/** An option's value, which is asked for in a terminal if it was left out. */
export function required(
  value: string | undefined,
  option: string,
  question: string,
): Effect.Effect<string, Problem> {
  if (value !== undefined) return Effect.succeed(value)
  return inTerminal() ? askText(question) : wrongUsage(`The option --${option} is missing.`)
}

/** Asks a question that `--yes` answers. With no terminal the command waits for that option, and `facts` are its JSON. */
export function confirmed(
  yes: boolean,
  question: string,
  facts: object = {},
): Effect.Effect<boolean, Problem | Waiting> {
  if (yes) return Effect.succeed(true)
  if (inTerminal()) return ask(Prompt.Confirm({ message: question }))
  return new Waiting({
    json: { waiting: 'yes', ...facts },
    message: `${question} If so, run this again with --yes.`,
  })
}

/** The same, for a command that ends at a no. */
export const requireYes = (
  yes: boolean,
  question: string,
  facts?: object,
): Effect.Effect<void, Problem | Waiting> =>
  Effect.flatMap(confirmed(yes, question, facts), (agreed) =>
    agreed ? Effect.void : invalid('Nothing was changed.', 'Cancelled'),
  )

/** For what cannot be taken back. `--yes` does not answer it. */
export function typedToConfirm(
  given: string | undefined,
  what: string,
  facts: object,
): Effect.Effect<string, Problem | Waiting> {
  if (given !== undefined) return Effect.succeed(given)
  if (inTerminal()) return askText(`Type the ${what} to confirm`)
  return new Waiting({
    json: { waiting: 'confirm', ...facts },
    message: `To confirm, run this again with --confirm and the ${what}.`,
  })
}

/** Takes lines until they hold enough words, or one is empty. */
export const askLines = Effect.fnUntraced(function* (
  message: string,
  words: number,
): Effect.fn.Return<string, Problem> {
  for (let text = ''; ; ) {
    const count = text.match(/\p{L}+/gu)?.length ?? 0
    const line = count < words ? yield* askText(count === 0 ? message : `From word ${count + 1}`) : ''
    if (!line.trim()) return text
    text += `${line}\n`
  }
})

export interface Secret {
  readonly variable: string
  readonly name: string
  /** A secret that is being chosen is typed twice, since nobody can look it up later. */
  readonly isNew: boolean
}

/** Secrets are never options, which other users and the shell's history can read. */
export const secret = Effect.fnUntraced(function* ({
  variable,
  name,
  isNew,
}: Secret): Effect.fn.Return<Redacted.Redacted, Problem> {
  const given = process.env[variable]
  if (given) return Redacted.make(given)
  if (!inTerminal()) return yield* wrongUsage(`Set ${variable} to the ${name}, or run this in a terminal.`)
  for (;;) {
    const typed = yield* ask(Prompt.Password({ message: isNew ? `Choose the ${name}` : `Enter the ${name}` }))
    if (Redacted.value(typed) === '') continue
    if (
      !isNew ||
      Redacted.value(yield* ask(Prompt.Password({ message: 'Once more' }))) === Redacted.value(typed)
    )
      return typed
    yield* tell('Those two differ.')
  }
})
