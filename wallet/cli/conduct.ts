// Takes any ceremony through a terminal. Its machine says what it needs, and this only asks the user for that.
import { Effect, type Scope } from 'effect'
import type { AnyMachineSnapshot, AnyStateMachine, EventFromLogic, SnapshotFrom } from 'xstate'
import type { Run } from '../../actors/wallet/ceremonies.ts'
import { readNote } from '../../actors/wallet/notes.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import type { WalletServices } from '../../actors/wallet/wallet-services.ts'
import type { CeremonyContext, Need } from '../../machines/ceremony.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { tell, Waiting } from '../../runtime/terminal/output.ts'
import { askText, confirmed, inTerminal } from '../../runtime/terminal/prompts.ts'
import { checkPhraseFile, phraseSheet, quizPhrase } from './confirm-phrase.ts'
import { homeOf, lockedExistingWallet, lockedWallet } from './home.ts'
import {
  type CeremonyOptions,
  Codes,
  type Surroundings,
  type TerminalServices,
  terminalServices,
} from './terminal-services.ts'

export type InTerminal<A> = Effect.fn.Return<
  A,
  Problem | Waiting,
  WalletServices | TerminalServices | Scope.Scope
>

type Asked = Effect.Effect<
  { readonly type: string },
  Problem | Waiting,
  WalletServices | TerminalServices | Scope.Scope
>

export interface Manner<M extends AnyStateMachine> {
  /** The user's copy of a new phrase, and the option that names it. */
  readonly phraseFile?: readonly [path: string | undefined, option: string]
  /** For a state that needs something typed. */
  typing?(state: SnapshotFrom<M>): Effect.Effect<EventFromLogic<M>, Problem | Waiting>
}

/** Runs a command with the wallet locked, so that no ceremony runs twice at once. */
export const inCeremony = <A>(
  options: CeremonyOptions,
  surroundings: Surroundings & { mayCreate?: boolean },
  command: () => InTerminal<A>,
): Effect.Effect<A, Problem | Waiting> =>
  Effect.provide(Effect.scoped(Effect.gen(command)), [
    (surroundings.mayCreate ? lockedWallet : lockedExistingWallet)(homeOf(options)),
    terminalServices(options, surroundings),
  ])

const askCode = Effect.fnUntraced(function* (which: 'emailCode' | 'signInCode'): InTerminal<void> {
  const option = which === 'emailCode' ? '--email-code' : '--sign-in-code'
  if (!inTerminal())
    return yield* new Waiting({
      json: { waiting: which },
      message: `A code has been emailed to you. Run this again with ${option}.`,
    })
  const codes = yield* Codes
  codes[which] = yield* askText('The code that was emailed to you')
})

const confirmPhrase = Effect.fnUntraced(function* (
  { yes, json }: CeremonyOptions,
  rootKey: string,
  [path, option]: NonNullable<Manner<AnyStateMachine>['phraseFile']>,
): InTerminal<void> {
  const { first, third } = (yield* readNote(`placement/${rootKey}`)) ?? {}
  yield* tell(`Share 1 is saved as ${first}. Move it into your password manager.`)
  if (third || (yes && !path)) return
  const { phraseShare } = yield* unwrapRoot(rootKey)
  if (path) return yield* checkPhraseFile(phraseShare, path)
  if (inTerminal()) return yield* quizPhrase(phraseShare, rootKey)
  const next = `To go on, run this again in a terminal, or with --${option} naming your copy, or with --yes.`
  const waiting = option.replace(/-(\w)/g, (_, letter) => letter.toUpperCase())
  return yield* new Waiting({
    json: { waiting, phrase: formatPhrase(phraseShare), cloudShare: first },
    message: json ? next : `\n${phraseSheet(phraseShare)}\n${next}`,
  })
})

/** Gives the state in which the ceremony ends. A step that fails, or a need that cannot be met now, ends the command first. */
export const conduct = Effect.fnUntraced(function* <M extends AnyStateMachine>(
  run: Run<M>,
  options: CeremonyOptions,
  manner: Manner<M> = {},
): InTerminal<SnapshotFrom<M>> {
  const offer = (type: string): Effect.Effect<boolean, Problem> => run.offer({ type } as EventFromLogic<M>)
  if (options.abort && !(yield* offer('user.declined')))
    return yield* invalid('It is too late to go back. Run this again without --abort, to finish.', 'TooLate')
  const codes = yield* Codes
  const earlier: AnyMachineSnapshot = yield* run.now
  // The last code was wrong, and none is offered now, so the user wants another.
  yield* offer(
    earlier.hasTag('needs:emailCode') && earlier.context.setback && !codes.emailCode
      ? 'code.requested'
      : 'step.retried',
  )

  let codeTried = false
  const needs: Record<
    Need,
    (context: CeremonyContext & Record<string, string>, state: SnapshotFrom<M>) => Asked
  > = {
    'needs:retry': ({ setback }) => {
      if (setback?.code === 'AuthFactorTokenRequired')
        return Effect.as(askCode('signInCode'), { type: 'step.retried' })
      return invalid(
        `${setback?.message ?? 'The code has lapsed.'}\nNothing is lost: run this command again to go on.`,
        setback?.code,
      )
    },
    'needs:agreement': Effect.fnUntraced(function* ({ review: { lines = [], question = '' } = {} }) {
      yield* tell(`\n${lines.map((line) => `  ${line}`).join('\n')}\n`)
      return {
        type: (yield* confirmed(options.yes, question, { changes: lines })) ? 'user.agreed' : 'user.declined',
      }
    }),
    'needs:phrase': ({ rootKey = '' }) =>
      Effect.as(confirmPhrase(options, rootKey, manner.phraseFile ?? [undefined, 'phrase-file']), {
        type: 'phrase.confirmed',
      }),
    'needs:emailCode': Effect.fnUntraced(function* ({ setback }) {
      if (codeTried && setback)
        yield* inTerminal() ? tell(setback.message) : invalid(setback.message, setback.code)
      if (codeTried || !codes.emailCode) yield* askCode('emailCode')
      codeTried = true
      return { type: 'code.entered' }
    }),
    'needs:time': ({ releasesAt }) =>
      new Waiting({
        json: { waiting: 'hold', until: releasesAt },
        message: `The relay holds share 2 back until ${releasesAt}, in case you are a thief. Run this again then.`,
      }),
    'needs:typing': (_, state) => manner.typing?.(state) ?? Effect.die('Nothing asks for this'),
  }
  for (;;) {
    const state = yield* run.settled
    const { status, tags, context }: AnyMachineSnapshot = state
    if (status === 'done') return state
    const need = [...tags].find((tag): tag is Need => tag in needs) ?? 'needs:retry'
    yield* run.offer((yield* needs[need](context, state)) as EventFromLogic<M>)
  }
})

/** How a command ends whose ceremony did not. */
export const notDone = (
  { abort }: CeremonyOptions,
  outcome = 'Nothing was changed.',
): Effect.Effect<void, Problem> => (abort ? tell(outcome) : invalid(outcome, 'Cancelled'))

export const nothingToAbort = (): Problem => invalid('Nothing of that kind is under way.', 'NothingToAbort')
