import { Effect } from 'effect'
import { relayStatus } from '../../actors/wallet/account-status.ts'
import { adoptionActor, stayAtHost } from '../../actors/wallet/adoption-actor.ts'
import { DesktopFolder } from '../../actors/wallet/backup/sources.ts'
import { isUnderWay, latestRun, runOf, tried } from '../../actors/wallet/ceremonies.ts'
import { checkVacant, heldIdentity } from '../../actors/wallet/identity.ts'
import { migrationActor, standsBefore } from '../../actors/wallet/migration/migration-actor.ts'
import { readNote } from '../../actors/wallet/notes.ts'
import type { AdoptionInput } from '../../machines/adoption.ts'
import { SECOND } from '../../machines/durations.ts'
import type { MigrationContext, MigrationInput } from '../../machines/migration.ts'
import { usualDirectory } from '../../runtime/identity/directory.ts'
import { parseAddress } from '../../runtime/input/address.ts'
import { tidy } from '../../runtime/input/text.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { parseOption, report, tell, type Waiting } from '../../runtime/terminal/output.ts'
import { required } from '../../runtime/terminal/prompts.ts'
import { describeMissing } from './backup.ts'
import { parseDirectory } from './choices.ts'
import { conduct, type InTerminal, inCeremony, notDone, nothingToAbort } from './conduct.ts'
import { newShares } from './recover.ts'
import { showOutcome } from './status.ts'
import type { CeremonyOptions } from './terminal-services.ts'

type Given = string | undefined

interface MigrateOptions extends CeremonyOptions {
  readonly to: Given
  readonly handle: Given
  readonly email: Given
  readonly fromDesktop: Given
  readonly fromBackup: boolean
  readonly generation: Given
}

interface AdoptOptions extends CeremonyOptions {
  readonly relay: Given
  readonly plc: Given
  readonly identifier: Given
  readonly cloudShare: Given
  readonly phraseFile: Given
}

interface ImportOptions extends AdoptOptions {
  readonly from: Given
  readonly handle: Given
  readonly email: Given
}

const DESKTOP_PATIENCE = 6 * SECOND

const address = (typed: Given, option: string, question: string): Effect.Effect<string, Problem> =>
  Effect.flatMap(required(typed, option, question), (text) =>
    parseOption(() => parseAddress(text, `--${option}`)),
  )

/** Whether a move that is under way is what these choices ask for. What is left out is not asked for. */
const agrees = (input: MigrationInput, move: MigrationContext): boolean =>
  input.to === move.choices.to &&
  (input.origin === 'host' || input.origin === move.origin) &&
  (['handle', 'email', 'generation'] as const).every((name) =>
    [undefined, move.choices[name], move[name]].includes(input[name]),
  )

/** Gives the move as it ended, or `undefined` if it was aborted. */
const move = Effect.fnUntraced(function* (
  options: CeremonyOptions,
  input: MigrationInput | undefined,
): InTerminal<MigrationContext | undefined> {
  const earlier = yield* latestRun(migrationActor)
  if (options.abort && !isUnderWay(earlier)) return yield* nothingToAbort()
  const same = !input || input.to === earlier?.context.choices.to
  if (earlier?.matches('done') && same) return earlier.context
  const begun = earlier && standsBefore(earlier, input?.to)
  if (begun && input && !options.abort && !earlier.hasTag('leftToHost') && !agrees(input, earlier.context))
    return yield* invalid(
      `A move to ${earlier.context.choices.to} is under way, with other choices. Finish it, or end it with --abort.`,
      'MoveUnderWay',
    )
  const state = yield* conduct(
    yield* runOf(migrationActor, input && !begun && !options.abort ? { input } : undefined),
    options,
  )
  if (state.matches('done')) return state.context
  return yield* Effect.as(notDone(options, 'The account is where it was.'), undefined)
})

/** A desktop learns of the move from the directory, and then takes the repo back. */
const awaitDesktop = Effect.gen(function* () {
  const identity = yield* heldIdentity
  while ((yield* relayStatus(identity)).devices.some(({ duty }) => duty === 'promoting'))
    yield* Effect.sleep(250)
})

export const migrate = (options: MigrateOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, { choosesPassword: true, needsOldPassword: true }, function* () {
    const { handle, email, fromDesktop, generation } = options
    const earlier = yield* latestRun(migrationActor)
    const typed = options.to ?? (isUnderWay(earlier) ? earlier.context.choices.to : undefined)
    const isBare = !(options.to || handle || email || fromDesktop || options.fromBackup || generation)
    const to =
      options.abort || (isBare && typed) ? undefined : yield* address(typed, 'to', "The new host's address")
    const origin = fromDesktop ? 'folder' : options.fromBackup || generation ? 'backup' : 'host'
    const { openDesktopFolder } = yield* Effect.promise(() => import('./desktop-folder.ts'))
    const folder = fromDesktop ? yield* openDesktopFolder(fromDesktop) : undefined
    const moved = yield* Effect.provideService(
      move(options, to ? { to, handle, email, origin, generation } : undefined),
      DesktopFolder,
      folder,
    )
    if (!moved) return yield* showOutcome(options)
    const { missingBlobs = [], from } = moved
    const { kind, rootKey } = yield* heldIdentity
    if (kind === 'holdfast') yield* tried(awaitDesktop, DESKTOP_PATIENCE)
    const secondShare = kind === 'standard' ? (yield* readNote(`placement/${rootKey}`))?.second : undefined
    if (secondShare)
      yield* tell(
        `The new host has no escrow, so share 2 is saved as ${secondShare}. Keep it safe, and apart from share 1.`,
      )
    const urge =
      from?.kind === 'holdfast'
        ? ' The old operator still has share 2, so now run "holdfast wallet rotate-root".'
        : ''
    yield* tell(`The account has moved.${urge}${describeMissing(missingBlobs)}`)
    yield* showOutcome(options, { missingBlobs, secondShare })
  })

/** Gives whether the root is on top. */
const adoptAccount = Effect.fnUntraced(function* (
  options: AdoptOptions,
  gather: Effect.Effect<AdoptionInput, Problem>,
): InTerminal<boolean> {
  const earlier = yield* latestRun(adoptionActor)
  if (earlier?.matches('done')) return true
  if (options.abort && !isUnderWay(earlier)) return yield* nothingToAbort()
  const resumes = isUnderWay(earlier) && (options.abort || !earlier.matches('checking'))
  if (!resumes) yield* checkVacant
  const run = yield* runOf(adoptionActor, resumes ? undefined : { input: yield* gather })
  const state = yield* conduct(run, options, { phraseFile: [options.phraseFile, 'phrase-file'] })
  if (!state.matches('done'))
    yield* Effect.andThen(notDone(options), report(options.json, { aborted: true }, ''))
  return state.matches('done')
})

const gatherAdoption = Effect.fnUntraced(function* (options: AdoptOptions, host: string, relay: string) {
  const directory = options.plc ? yield* parseDirectory(options.plc) : usualDirectory(relay)
  const identifier = tidy(
    yield* required(options.identifier, 'identifier', "The account's handle, DID or email"),
  ).replace(/^@/, '')
  return { host, directory, identifier }
})

const showAdopted = Effect.fnUntraced(function* (
  options: CeremonyOptions,
  handle: Given,
  missingBlobs?: ReadonlyArray<string>,
): InTerminal<void> {
  const [{ did, endpoint, provisionalUntil }, shares] = [yield* heldIdentity, yield* newShares()]
  const caution = `It is provisional until ${provisionalUntil}: till then the old host could undo that. Run "holdfast wallet watch" meanwhile.`
  const text = `${handle} lives on ${endpoint}, with your root key on top. ${caution}${describeMissing(missingBlobs ?? [])}\n\n${shares.text}`
  yield* report(options.json, { did, handle, ...shares.json, provisionalUntil, missingBlobs }, text)
})

export const adopt = (options: AdoptOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(
    options,
    { shareFile: options.cloudShare, needsOldPassword: true, mayCreate: true },
    function* () {
      const gather = Effect.flatMap(address(options.relay, 'relay', "The relay's address"), (relay) =>
        gatherAdoption(options, relay, relay),
      )
      if (yield* adoptAccount(options, gather))
        yield* showAdopted(options, (yield* latestRun(adoptionActor))?.context.handle)
    },
  )

export const importAccount = (options: ImportOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(
    options,
    { shareFile: options.cloudShare, choosesPassword: true, needsOldPassword: true, mayCreate: true },
    function* () {
      const gather = Effect.gen(function* () {
        const [from, to] = [
          yield* address(options.from, 'from', "The present host's address"),
          yield* address(options.relay, 'relay', "The relay's address"),
        ]
        return {
          ...(yield* gatherAdoption(options, from, to)),
          destination: { to, handle: options.handle, email: options.email },
        }
      })
      if (!(yield* adoptAccount(options, gather))) return
      const { choices, handle: oldHandle = '' } = (yield* latestRun(adoptionActor))?.context ?? {}
      const [destination, identity, earlier] = [
        choices?.destination,
        yield* heldIdentity,
        yield* latestRun(migrationActor),
      ]
      const to = options.relay
        ? yield* address(options.relay, 'relay', '')
        : (earlier?.context.choices.to ?? destination?.to)
      const hasLeft = identity.relay !== choices?.host
      if (
        !destination ||
        !to ||
        (hasLeft && (identity.relay !== to || earlier?.context.from?.relay !== choices?.host))
      )
        return yield* invalid(
          'This wallet holds its identity already. "holdfast wallet migrate" moves it.',
          'WalletInUse',
        )
      const last = earlier?.context.choices ?? destination
      const { handle = last.handle, email = last.email } = options
      const moved = yield* move(options, { to, handle, email, origin: 'host' })
      if (moved) return yield* showAdopted(options, moved.handle, moved.missingBlobs)
      if (!identity.finished) yield* stayAtHost(oldHandle)
      yield* tell(`Your root key stays on top.\n\n${(yield* newShares()).text}`)
      yield* showOutcome(options)
    },
  )
