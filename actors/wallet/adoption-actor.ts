import { Clock, Effect, Schema } from 'effect'
import { type AdoptionContext, type AdoptionEvent, adoptionMachine } from '../../machines/adoption.ts'
import { Anything } from '../../runtime/api/xrpc.ts'
import { chainOf, hostOf } from '../../runtime/identity/authority.ts'
import { describeChanges } from '../../runtime/identity/changes.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { RECOVERY_WINDOW, type VerifiedLog } from '../../runtime/identity/plc-log.ts'
import { dataAfter, type PlcData, PlcUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { seenAfter } from '../../runtime/identity/review.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { type Ceremony, ceremonyOf, type Known } from './ceremonies.ts'
import { enrolSelf } from './enrolment.ts'
import { credentialsAt, hostAt, signInAtOldHost, signOut } from './hosts.ts'
import { heldIdentity, hold } from './identity.ts'
import { checkDestination } from './migration/destination.ts'
import { readNote, writeNote } from './notes.ts'
import { placeSecondShare } from './second-share.ts'
import { nameOfSet, saveShareFile } from './share-files.ts'
import { createRoot } from './wallet-keys.ts'
import {
  Answers,
  CloudShareOutlet,
  type InWallet,
  type SignUpSecrets,
  type WalletServices,
} from './wallet-services.ts'

export type AdoptionServices = WalletServices | Answers | SignUpSecrets | CloudShareOutlet
type Step = InWallet<AdoptionEvent, AdoptionServices>
type Progress = Known<AdoptionContext>

const MOST_KEYS = 5

const logOf = (directory: string, did: string): Effect.Effect<VerifiedLog & { data: PlcData }, Problem> =>
  Effect.flatMap(directoryAt(directory).log(did), (log) =>
    log?.data
      ? Effect.succeed({ ...log, data: log.data })
      : invalid(
          `The directory ${directory} does not know ${did}. Name the right one with --plc.`,
          'NotFound',
        ),
  )

function* findAccount({ choices: { host, directory, identifier, destination } }: Progress): Step {
  const account = yield* signInAtOldHost(host, identifier)
  const { did } = account
  if (!did.startsWith('did:plc:'))
    return yield* invalid(
      `${did} has no rotation keys, so no root key can go on top. Whoever holds its domain holds it.`,
    )
  const { data } = yield* logOf(directory, did)
  const [endpoint = '', handle = ''] = [hostOf(data), claimedHandle(data)]
  if (!URL.canParse(endpoint)) return yield* invalid(`${did} names no host.`)
  if (data.rotationKeys.length >= MOST_KEYS)
    return yield* invalid(`${did} has ${MOST_KEYS} rotation keys, which leaves no room for a root key.`)
  const { email } = yield* account.call(
    'com.atproto.server.getSession',
    Schema.Struct({ email: Schema.optionalKey(Schema.String) }),
  )
  const own = yield* Effect.option(credentialsAt(account))
  if (own._tag === 'Some' && !own.value.rotationKeys.some((key) => data.rotationKeys.includes(key)))
    return yield* invalid(`${host} has no key that can change ${did}, which lives on ${endpoint}.`)
  if (destination) yield* checkDestination(destination, { did, endpoint, handle, email })
  yield* (yield* CloudShareOutlet).check
  return { type: 'account.found', facts: { did, handle } }
}

function* saveRoot(): Step {
  return { type: 'root.saved', facts: { rootKey: yield* createRoot } }
}

function* saveCloudShare({ did, handle, rootKey, choices: { directory } }: Progress): Step {
  yield* saveShareFile({ did, directory, rootKey }, nameOfSet(handle, rootKey), 1)
  return { type: 'share.saved' }
}

function* mailCode({ did, choices: { host } }: Progress): Step {
  yield* (yield* signInAtOldHost(host, did)).call(
    'com.atproto.identity.requestPlcOperationSignature',
    Anything,
    { input: null },
  )
  return { type: 'code.mailed' }
}

/** Signing spends the code, so what was signed is kept until it is published. `undefined` if there is no code. */
const signedByHost = Effect.fnUntraced(function* (
  { did, rootKey, choices }: Progress,
  { head, data }: VerifiedLog & { data: PlcData },
): InWallet<PlcUpdate | undefined, Answers> {
  const kept = yield* readNote('signedByHost')
  if (kept?.prev === head && kept.rotationKeys[0] === rootKey) return kept
  const token = yield* (yield* Answers).emailCode
  if (!token) return undefined
  const meant = withHome(data, { rotationKeys: [rootKey, ...data.rotationKeys] })
  const account = yield* signInAtOldHost(choices.host, did)
  const { operation } = yield* account.call(
    'com.atproto.identity.signPlcOperation',
    Schema.Struct({ operation: PlcUpdate }),
    { input: { token, ...meant } },
  )
  const extra = describeChanges(meant, dataAfter(operation), rootKey)
  if (extra.length > 0 || operation.prev !== head)
    return yield* invalid(
      `The host signed something other than what was asked, so it was not published. ${extra.join(' ')}`,
    )
  return yield* Effect.as(writeNote('signedByHost', operation), operation)
})

function* installRoot(progress: Progress): Step {
  const {
    did,
    rootKey,
    choices: { host, directory },
  } = progress
  const before = yield* logOf(directory, did)
  if (!chainOf(before).some(({ after }) => after?.rotationKeys[0] === rootKey)) {
    const signed = yield* Effect.result(signedByHost(progress, before))
    if (signed._tag === 'Failure') {
      const { code, message } = signed.failure
      return code.endsWith('Token')
        ? { type: 'code.refused', facts: { setback: { code, message } } }
        : yield* signed.failure
    }
    if (!signed.success) return { type: 'code.refused' }
    // One that the directory refuses would otherwise be sent for ever, with no way back.
    yield* Effect.tapError(directoryAt(directory).submit(did, signed.success), ({ status }) =>
      status === 400 ? writeNote('signedByHost', undefined) : Effect.void,
    )
  }
  const log = yield* logOf(directory, did)
  const installed = chainOf(log).find(({ after }) => after?.rotationKeys[0] === rootKey)
  yield* writeNote('accepted', installed ? [installed.cid] : [])
  yield* writeNote('seen', seenAfter([], log))
  const provisionalUntil = new Date(
    (installed?.at ?? (yield* Clock.currentTimeMillis)) + RECOVERY_WINDOW,
  ).toISOString()
  // Even on a relay it is an account like any other, until this device is enrolled.
  yield* hold({
    did,
    directory,
    rootKey,
    relay: host,
    endpoint: hostOf(installed?.after) ?? host,
    kind: 'standard',
    finished: false,
    provisionalUntil,
  })
  return { type: 'root.installed' }
}

/** Makes the host that the account is on the wallet's own. An import that is aborted ends so too. */
export const stayAtHost = Effect.fnUntraced(function* (handle: string): InWallet<void, AdoptionServices> {
  const held = yield* heldIdentity
  const identity = { ...held, kind: (yield* hostAt(held.relay)).kind, finished: true }
  if (identity.kind === 'holdfast') yield* enrolSelf(identity)
  yield* placeSecondShare(identity, identity.rootKey, handle)
  yield* Effect.andThen(hold(identity), signOut(held.relay))
})

function* settleIn({ handle, choices: { destination } }: Progress): Step {
  if (!destination) yield* stayAtHost(handle)
  return { type: 'wallet.settled' }
}

export const adoptionActor: Ceremony<typeof adoptionMachine, AdoptionServices> = ceremonyOf(adoptionMachine, {
  findAccount,
  saveRoot,
  saveCloudShare,
  mailCode,
  installRoot,
  settleIn,
})
