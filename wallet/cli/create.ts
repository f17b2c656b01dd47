import { Effect, Layer, Redacted, type Scope } from 'effect'
import { checkVacant } from '../../actors/wallet/identity.ts'
import { readNote } from '../../actors/wallet/notes.ts'
import {
  ONBOARDING_ID as ID,
  type OnboardingServices,
  onboardingActor,
  type Progress,
} from '../../actors/wallet/onboarding-actor.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { CloudShareOutlet, SignUpSecrets, WalletStore } from '../../actors/wallet/wallet-services.ts'
import type { Choices, OnboardingState, onboardingMachine } from '../../machines/onboarding.ts'
import { type Actors, alsoInspecting, type Transition } from '../../runtime/host/actor.ts'
import { host, storedState } from '../../runtime/host/host.ts'
import { checkNewPassword } from '../../runtime/input/credentials.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { report, table, Waiting } from '../../runtime/terminal/output.ts'
import { inTerminal, secret } from '../../runtime/terminal/prompts.ts'
import { type ChoiceOptions, checkSameChoices, gatherChoices, parseDirectory, parseRelay } from './choices.ts'
import { cloudShareFile } from './cloud-share-file.ts'
import { checkPhraseFile, phraseSheet, quizPhrase } from './confirm-phrase.ts'
import { homeOf, lockedWallet, type WalletOptions, walletExists } from './home.ts'
import { deviceName } from './terminal-services.ts'

interface CreateOptions extends WalletOptions, ChoiceOptions {
  readonly invite: string | undefined
  readonly cloudShare: string | undefined
  readonly phraseFile: string | undefined
}

type Onboarding = Actors<typeof onboardingMachine, unknown>
type Does<A> = Effect.fn.Return<A, Problem | Waiting, OnboardingServices | Scope.Scope>

const milestones: Readonly<Record<string, string>> = {
  'root.saved': 'Root key made, and saved under your passphrase',
  'account.registered': 'Handle reserved',
  'keys.received': "Relay's keys received",
  'did.created': 'Identity created',
  'handle.verified': 'Identity and handle verified',
  'repo.found': 'Repo opened',
  'share.escrowed': 'Share 2 escrowed at the relay',
  'share.saved': 'Share 1 saved',
  'crawl.requested': 'Announced to the network',
}

function showProgress({ event }: Transition): void {
  if (milestones[event.type]) process.stderr.write(`✓ ${milestones[event.type]}\n`)
}

/** The choices to start from, or none if those that an earlier run made stand. */
const newChoices = Effect.fnUntraced(function* (
  options: CreateOptions,
  stored: OnboardingState | undefined,
): Does<Choices | undefined> {
  const made = stored?.context.choices
  if (!made || stored.matches('choosing')) return yield* gatherChoices(options)
  if (!stored.can({ type: 'choices.made', choices: made }))
    return yield* Effect.as(checkSameChoices(options, made, homeOf(options)), undefined)
  return yield* gatherChoices({
    relay: options.relay ?? made.relay,
    // Another relay has another usual directory.
    plc:
      options.plc ??
      (options.relay && (yield* parseRelay(options.relay)) !== made.relay ? undefined : made.directory),
    handle: options.handle ?? made.handle,
    email: options.email ?? made.email,
  })
})

/** The directory that the options name in place of an earlier run's. */
const newDirectory = Effect.fnUntraced(function* (
  { plc }: CreateOptions,
  stored: OnboardingState | undefined,
): Does<string | undefined> {
  const [directory, known] = [plc && (yield* parseDirectory(plc)), stored?.context.choices?.directory]
  if (!directory || directory === known) return undefined
  if (stored?.can({ type: 'directory.changed', directory })) return directory
  return yield* invalid(
    `This wallet's identity is in the directory ${known}. Leave out --plc.`,
    'WalletInUse',
  )
})

/** Brings the machine from wherever an earlier run left it to where it can go on. */
const takeUp = Effect.fnUntraced(function* (
  options: CreateOptions,
  fresh: Choices | undefined,
): Does<Onboarding> {
  const { actors } = yield* WalletStore
  const stored = yield* storedState(onboardingActor, actors, ID)
  const held = yield* readNote('identity')
  if (held && (held === 'transferred' || held.rootKey !== stored?.context.rootKey)) yield* checkVacant
  // Settled before the host starts, since it resumes interrupted work at once.
  const choices = fresh && !stored ? fresh : yield* newChoices(options, stored)
  const directory = choices ? undefined : yield* newDirectory(options, stored)

  const onboarding = yield* host(onboardingActor, actors)
  if (!stored) yield* onboarding.create(ID, undefined)
  if (choices) yield* onboarding.send(ID, { type: 'choices.made', choices })
  if (directory) yield* onboarding.send(ID, { type: 'directory.changed', directory })
  yield* onboarding.turn(ID, ({ state, send }) =>
    state.can({ type: 'step.retried' }) ? send({ type: 'step.retried' }) : Effect.void,
  )
  return onboarding
})

/** Waits until the ceremony needs the user, and fails if that is because a step did. */
const advance = Effect.fnUntraced(function* (onboarding: Onboarding): Does<OnboardingState> {
  let state = yield* onboarding.settled(ID)
  // The relay frees a handle that was reserved and left for a day. It is simply asked for again.
  if (state.matches({ registering: 'paused' }) && state.context.setback?.code === 'UnknownDevice') {
    state = yield* Effect.andThen(onboarding.send(ID, { type: 'step.retried' }), onboarding.settled(ID))
  }
  const { setback } = state.context
  if (!setback) return state
  const outlook = state.matches('choosing')
    ? 'No account was made.'
    : 'Nothing is lost: run this command again to go on.'
  return yield* invalid(`${setback.message}\n${outlook}`, setback.code)
})

const onboard = Effect.fnUntraced(function* (options: CreateOptions, fresh: Choices | undefined): Does<void> {
  const onboarding = yield* takeUp(options, fresh)
  const state = yield* advance(onboarding)
  const { did, rootKey, endpoint, cloudShare, choices } = state.context as Progress
  const { phraseShare } = yield* unwrapRoot(rootKey)
  const result = { did, handle: choices.handle, phrase: formatPhrase(phraseShare), cloudShare }

  const confirming = state.matches('confirmingPhrase')
  const { third } = (yield* readNote(`placement/${rootKey}`)) ?? {}
  const mustConfirm = confirming && !options.yes && !third
  if (options.phraseFile) yield* checkPhraseFile(phraseShare, options.phraseFile)
  else if (mustConfirm && inTerminal()) yield* quizPhrase(phraseShare, rootKey)
  else if (mustConfirm) {
    const next =
      'To go on, run this again in a terminal, or with --phrase-file naming your copy, or with --yes.'
    const message = options.json ? next : `\n${phraseSheet(phraseShare)}\n${next}`
    return yield* new Waiting({ json: { waiting: 'phraseFile', ...result }, message })
  }
  if (confirming)
    yield* Effect.andThen(onboarding.send(ID, { type: 'phrase.confirmed' }), advance(onboarding))

  const facts = table([
    ['DID', did],
    ['Share 1', `${cloudShare} (move it into your password manager)`],
  ])
  const sheet = mustConfirm || options.phraseFile || third ? '' : `${phraseSheet(phraseShare)}\n`
  const ready = `Your identity is ready. Sign in to any app as ${choices.handle}, with ${endpoint} as the host.`
  yield* report(
    options.json,
    third ? { ...result, phrase: undefined } : result,
    `\n${facts}\n\n${sheet}${ready}`,
  )
})

export const create = Effect.fnUntraced(function* (
  options: CreateOptions,
): Effect.fn.Return<void, Problem | Waiting> {
  const home = homeOf(options)
  const password = yield* Effect.cached(
    Effect.tap(
      secret({ variable: 'HOLDFAST_PASSWORD', name: 'password that apps will sign in with', isNew: true }),
      (typed) => attempt(() => checkNewPassword(Redacted.value(typed))),
    ),
  )
  // For a new wallet, whatever can be refused without the relay is refused before the folder is made.
  const fresh = walletExists(home) ? undefined : yield* Effect.tap(gatherChoices(options), password)
  yield* onboard(options, fresh).pipe(
    Effect.scoped,
    Effect.provide([
      lockedWallet(home),
      Layer.succeed(SignUpSecrets, {
        password,
        inviteCode: options.invite,
        deviceName: deviceName(),
      }),
      Layer.succeed(CloudShareOutlet, cloudShareFile(options.cloudShare, home)),
    ]),
    alsoInspecting(showProgress),
  )
})
