import { Clock, Effect } from 'effect'
import { isUnderWay, latestRun, runOf } from '../../actors/wallet/ceremonies.ts'
import { checkVacant, heldIdentity } from '../../actors/wallet/identity.ts'
import { readNote } from '../../actors/wallet/notes.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { heldSetFor, heldShare } from '../../actors/wallet/parcel.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { unwrapRoot } from '../../actors/wallet/wallet-keys.ts'
import { Answers, CloudShareOutlet } from '../../actors/wallet/wallet-services.ts'
import type { RecoveryInput } from '../../machines/recovery.ts'
import { standingOf } from '../../runtime/identity/authority.ts'
import { tidyHandle } from '../../runtime/input/handle.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { parseShareFile } from '../../runtime/keys/share-file.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { report, tell, type Waiting, wrongUsage } from '../../runtime/terminal/output.ts'
import { askLines, inTerminal } from '../../runtime/terminal/prompts.ts'
import { parseDirectory, parseRelay } from './choices.ts'
import { conduct, type InTerminal, inCeremony, notDone, nothingToAbort } from './conduct.ts'
import { phraseSheet, readTextFile } from './confirm-phrase.ts'
import type { CeremonyOptions } from './terminal-services.ts'

type Given = string | undefined

interface RecoverOptions extends CeremonyOptions {
  readonly identifier: Given
  readonly plc: Given
  readonly relay: Given
  readonly cloudShare: Given
  readonly secondShare: Given
  readonly phraseFile: Given
  readonly heldShare: boolean
  readonly escrow: boolean
  readonly newCloudShare: Given
  readonly newPhraseFile: Given
  readonly keepRoot: boolean
}

/** What the user must now keep, for a command that has made a root. */
export const newShares = Effect.fnUntraced(function* (): InTerminal<{ json: object; text: string }> {
  const { rootKey } = yield* heldIdentity
  const { first: cloudShare, second, third } = (yield* readNote(`placement/${rootKey}`)) ?? {}
  const { phraseShare } = yield* unwrapRoot(rootKey)
  const files = `Share 1 is ${cloudShare}.${second ? ` Share 2 is ${second}. Keep the two apart: together they are the key.` : ''}`
  if (third)
    return { json: { rootKey, cloudShare, secondShare: second }, text: `${files} Share 3 is on ${third}.` }
  return {
    json: { rootKey, phrase: formatPhrase(phraseShare), cloudShare, secondShare: second },
    text: `${files}\n\n${phraseSheet(phraseShare)}`,
  }
})

/** Gives whether the root was changed. */
const changeRoot = Effect.fnUntraced(function* (
  options: CeremonyOptions,
  phraseFile: readonly [Given, string],
): InTerminal<boolean> {
  const resumes = isUnderWay(yield* latestRun(rootChangeActor))
  if (options.abort && !resumes) return yield* nothingToAbort()
  const state = yield* conduct(
    yield* runOf(rootChangeActor, resumes ? undefined : { input: undefined }),
    options,
    { phraseFile },
  )
  if (!state.matches('done')) yield* notDone(options, 'The old root key and its shares stand.')
  return state.matches('done')
})

export const rotateRoot = (
  options: CeremonyOptions & { cloudShare: Given; phraseFile: Given },
): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, { shareFile: options.cloudShare }, function* () {
    const shares = (yield* changeRoot(options, [options.phraseFile, 'phrase-file']))
      ? yield* newShares()
      : undefined
    yield* report(
      options.json,
      { did: (yield* heldIdentity).did, ...shares?.json },
      shares ? `You have a new root key. ${shares.text}` : '',
    )
  })

const sharesIn = Effect.fnUntraced(function* (options: RecoverOptions, held: Given) {
  const paths = [options.cloudShare, options.secondShare].filter((path) => path !== undefined)
  const files = yield* Effect.forEach(paths, (path) => readTextFile(path, 'share file'))
  if (held || options.phraseFile)
    return { files, phrase: held ?? (yield* readTextFile(options.phraseFile ?? '', 'phrase file')) }
  if (files.length + Number(options.escrow) >= 2) return { files }
  if (files.length + Number(options.escrow) === 1 && inTerminal())
    return { files, phrase: yield* askLines('Your recovery phrase', 24) }
  return yield* wrongUsage('Recovery takes two of --cloud-share, --phrase-file and --escrow.')
})

/** The DID that the options name outright. A share file may have been put away since an earlier run. */
const didIn = Effect.fnUntraced(function* (options: RecoverOptions): InTerminal<Given> {
  const [identifier, path] = [tidyHandle(options.identifier ?? ''), options.cloudShare ?? options.secondShare]
  if (identifier.startsWith('did:')) return identifier
  const named = Effect.flatMap(readTextFile(path ?? '', 'share file'), (text) =>
    attempt(() => parseShareFile(text).did),
  )
  return path && (yield* Effect.orElseSucceed(named, () => undefined))
})

/** A recovery that is run again goes on, but it must not answer for another identity, or for a key that has gone. */
const checkSameRecovery = Effect.fnUntraced(function* (named: Given): InTerminal<void> {
  const { identity, log } = yield* ownDid
  const standing = standingOf(log, identity.rootKey, yield* Clock.currentTimeMillis)
  if ((named ?? identity.did) !== identity.did || standing !== 'counts') yield* checkVacant
})

const recoverKey = Effect.fnUntraced(function* (
  options: RecoverOptions,
): InTerminal<{ rootKey?: string; waitsFor?: string }> {
  const named = yield* didIn(options)
  const own = options.heldShare ? yield* heldSetFor(named) : undefined
  const choices: RecoveryInput = {
    identifier: options.identifier ? tidyHandle(options.identifier) : own?.did,
    directory: options.plc ? yield* parseDirectory(options.plc) : own?.directory,
    relay: options.relay && (yield* parseRelay(options.relay)),
    usesEscrow: options.escrow,
  }
  const earlier = yield* latestRun(recoveryActor)
  const same = isUnderWay(earlier) && JSON.stringify(earlier.context.choices) === JSON.stringify(choices)
  // The key is stored just before the machine hears of it.
  const stored = earlier?.matches('combining') === true && (yield* readNote('identity')) !== undefined
  const recovered = stored || earlier?.hasTag('recovered') === true
  if (recovered) yield* checkSameRecovery(named)
  if (recovered && options.abort && !isUnderWay(yield* latestRun(rootChangeActor)))
    return yield* invalid(
      'The root key is back on this device, so there is nothing to go back from.',
      'TooLate',
    )
  if (options.abort && !recovered && !isUnderWay(earlier)) return yield* nothingToAbort()
  const resumes = same || recovered || options.abort
  const shares = sharesIn(options, own && formatPhrase(yield* heldShare(own)))
  const given = recovered || options.abort ? undefined : yield* shares
  if (!resumes) yield* checkVacant
  if (!resumes && !options.keepRoot) yield* (yield* CloudShareOutlet).check
  const run = yield* Effect.updateService(
    runOf(recoveryActor, resumes ? undefined : { input: choices }),
    Answers,
    (answers) => ({ ...answers, shares: Effect.succeed(given ?? { files: [] }) }),
  )
  const outcome = yield* Effect.result(conduct(run, { ...options, abort: options.abort && !recovered }))
  const state = yield* run.now
  if (!state.hasTag('recovered') && outcome._tag === 'Failure') return yield* outcome.failure
  return {
    rootKey: state.hasTag('recovered') ? state.context.rootKey : undefined,
    waitsFor: state.context.setback?.message,
  }
})

export const recover = (options: RecoverOptions): Effect.Effect<void, Problem | Waiting> =>
  inCeremony(options, { shareFile: options.newCloudShare, mayCreate: true }, function* () {
    const { rootKey, waitsFor } = yield* recoverKey(options)
    if (!rootKey) return yield* Effect.andThen(notDone(options), report(options.json, { aborted: true }, ''))
    const { did, rootKey: held } = yield* heldIdentity
    if (waitsFor) {
      const rest = options.keepRoot
        ? 'enrolling this device waits'
        : 'enrolling this device and retiring that key wait'
      const text = `The root key of ${did} is verified and stored, but ${rest} for a relay. ${waitsFor}\nRun this again when it is back, or after "holdfast wallet migrate".`
      if (options.json) yield* tell(text)
      return yield* report(options.json, { did, pending: 'relay' }, text)
    }
    const owed = held === rootKey || isUnderWay(yield* latestRun(rootChangeActor))
    const changed =
      !options.keepRoot && (!owed || (yield* changeRoot(options, [options.newPhraseFile, 'new-phrase-file'])))
    const shares = changed ? yield* newShares() : undefined
    const after = shares
      ? `The old root key is retired. ${shares.text}`
      : 'The root key and its shares are as they were.'
    yield* report(
      options.json,
      { did, ...shares?.json },
      `${did} is recovered, and the lost device is revoked. ${after}`,
    )
  })
