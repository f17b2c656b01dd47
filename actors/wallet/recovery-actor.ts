import { Clock, Effect, Redacted, Schema } from 'effect'
import {
  type RecoveryContext,
  type RecoveryEvent,
  type RecoveryInput,
  recoveryMachine,
} from '../../machines/recovery.ts'
import type { Release } from '../../runtime/api/keys.ts'
import { xrpc } from '../../runtime/api/xrpc.ts'
import { chainOf, hostOf } from '../../runtime/identity/authority.ts'
import { claimedHandle } from '../../runtime/identity/did-document.ts'
import { directoryAt, usualDirectory } from '../../runtime/identity/directory.ts'
import { trustedChain } from '../../runtime/identity/plan.ts'
import type { VerifiedLog } from '../../runtime/identity/plc-log.ts'
import { acceptedByRoot, seenAfter } from '../../runtime/identity/review.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { numberOf } from '../../runtime/keys/root-key.ts'
import { attempt, attemptAsync, invalid, type Problem } from '../../runtime/problem.ts'
import { RELAY_PATIENCE } from './account-status.ts'
import { type Ceremony, ceremonyOf, type Known } from './ceremonies.ts'
import { enrolSelf, revokeOtherWallets } from './enrolment.ts'
import { describeServer, hostAt } from './hosts.ts'
import { checkVacant, heldIdentity, hold } from './identity.ts'
import { readNote, writeNote } from './notes.ts'
import { callAsDevice } from './own-relay.ts'
import { type Candidate, checkShareFile, combineShares, sharesAtHand } from './share-check.ts'
import { storeRoot } from './wallet-keys.ts'
import { Answers, type InWallet, SignUpSecrets, type WalletServices } from './wallet-services.ts'

export type RecoveryServices = WalletServices | Answers | SignUpSecrets
type Step = InWallet<RecoveryEvent, RecoveryServices>
type Progress = Known<RecoveryContext>

const logOf = (directory: string, did: string): Effect.Effect<VerifiedLog, Problem> =>
  Effect.flatMap(directoryAt(directory).log(did), (log) =>
    log
      ? Effect.succeed(log)
      : invalid(
          `The directory ${directory} does not know ${did}. Name the right one with --plc.`,
          'NotFound',
        ),
  )

function didNamed({ identifier = '', relay }: RecoveryInput): Effect.Effect<string, Problem> {
  const unknown = invalid(
    `${identifier || 'The identity'} cannot be looked up. Give its DID as the --identifier, or its handle and its --relay.`,
    'NotFound',
  )
  if (!relay || !identifier) return unknown
  const resolved = xrpc(relay, 'com.atproto.identity.resolveHandle', Schema.Struct({ did: Schema.String }), {
    params: { handle: identifier },
  })
  return Effect.mapBoth(resolved, {
    onSuccess: ({ did }) => did,
    onFailure: (problem) => (problem.status === 400 ? unknown : problem),
  })
}

function* findIdentity({ choices }: Progress): Step {
  const { identifier, usesEscrow } = choices
  const { files, phrase } = yield* sharesAtHand
  const numbers = [...files, ...phrase].map(({ share }) => numberOf(share))
  if (new Set(usesEscrow ? [...numbers, 2] : numbers).size < 2)
    return yield* invalid('Recovery takes two different shares.', 'SharesMissing')
  const did = identifier?.startsWith('did:') ? identifier : (files[0]?.did ?? (yield* didNamed(choices)))
  const directory = choices.directory ?? files[0]?.directory ?? usualDirectory(choices.relay)
  const [log, now] = [yield* logOf(directory, did), yield* Clock.currentTimeMillis]
  const handles = chainOf(log).map(({ after }) => after && claimedHandle(after))
  if (identifier && identifier !== did && !handles.includes(identifier))
    return yield* invalid(
      `The share is another identity's: it belongs to ${handles.findLast(Boolean)} (${did}), not to ${identifier}.`,
      'ForeignShare',
    )
  for (const file of files) yield* attempt(() => checkShareFile(file, did, log, now))
  if (!usesEscrow) return { type: 'identity.found', facts: { did, directory } }
  // The password goes to this host. An intruder may have named theirs, so where a share names the root, its word counts.
  const data = files[0] ? trustedChain(log, acceptedByRoot(log, files[0].shareSet)).at(-1)?.after : log.data
  const { relay, endpoint, kind } = yield* hostAt(choices.relay ?? hostOf(data) ?? '')
  if (kind !== 'holdfast')
    return yield* invalid(
      `${endpoint} has no escrow. Share 2 was saved as a file when the account moved there.`,
      'NoEscrow',
    )
  return { type: 'identity.found', facts: { did, directory, relay, endpoint } }
}

function* requestShare(progress: Progress): Step {
  const { password, deviceName } = yield* SignUpSecrets
  const payload = { identifier: progress.did, password: Redacted.value(yield* password), deviceName }
  yield* callAsDevice(progress, (client) => client.release.request({ payload }))
  return { type: 'code.mailed' }
}

function unreleased({ stage, releasesAt }: Release): RecoveryEvent | undefined {
  if (stage === 'holding') return { type: 'hold.found', facts: { releasesAt: releasesAt ?? '' } }
  return stage === 'released' ? undefined : { type: 'code.refused' }
}

function* combine(progress: Progress): Step {
  const { did, directory, choices } = progress
  const held = yield* readNote('identity')
  if (held && held !== 'transferred' && held.did === did)
    return { type: 'root.stored', facts: { rootKey: held.rootKey } }
  yield* checkVacant
  const { files, phrase } = yield* sharesAtHand
  const sides: Array<ReadonlyArray<Candidate>> = [
    ...files.map((file) => [file]),
    ...(phrase.length > 0 ? [phrase] : []),
  ]
  if (choices.usesEscrow) {
    const payload = { did, code: yield* (yield* Answers).emailCode }
    const release = yield* Effect.result(
      callAsDevice(progress, (client) => client.release.collect({ payload })),
    )
    if (release._tag === 'Failure') {
      const { code, message } = release.failure
      if (code !== 'ReleaseEnded' && !code.endsWith('Token')) return yield* release.failure
      return {
        type: code === 'ReleaseEnded' ? 'release.ended' : 'code.refused',
        facts: { setback: { code, message } },
      }
    }
    const waiting = unreleased(release.success)
    if (waiting) return waiting
    // A "share" at zero would be a seed of the relay's choosing.
    const shares = release.success.shares.filter(({ share }) => numberOf(share) === 2)
    if (shares.length === 0) return yield* invalid('What the relay released is no share 2.', 'DamagedShare')
    sides.unshift(shares)
  }
  const [log, now] = [yield* logOf(directory, did), yield* Clock.currentTimeMillis]
  const rootKey = yield* storeRoot(
    yield* attemptAsync(() => combineShares(sides[0] ?? [], sides[1] ?? [], log, now)),
  )

  // What its user accepted is lost with the old device, so the root's own last word is the baseline.
  const { accepted } = acceptedByRoot(log, rootKey)
  const endpoint = hostOf(trustedChain(log, { accepted }).at(-1)?.after) ?? ''
  const relay =
    choices.relay &&
    isLoopback(choices.relay) &&
    isLoopback(endpoint) &&
    new URL(choices.relay).port === new URL(endpoint).port
      ? choices.relay
      : endpoint
  yield* writeNote('accepted', accepted)
  yield* writeNote('seen', seenAfter([], log))
  yield* hold({ did, directory, rootKey, relay, endpoint, kind: 'holdfast', finished: true })
  return { type: 'root.stored', facts: { rootKey } }
}

function* enrolDevice(): Step {
  const held = yield* heldIdentity
  yield* describeServer(held.relay, RELAY_PATIENCE)
  const identity = { ...held, kind: (yield* hostAt(held.relay)).kind }
  yield* hold(identity)
  if (identity.kind === 'holdfast') yield* enrolSelf(identity)
  return { type: 'device.enrolled' }
}

function* revokeOthers(): Step {
  yield* revokeOtherWallets(yield* heldIdentity)
  return { type: 'others.revoked' }
}

export const recoveryActor: Ceremony<typeof recoveryMachine, RecoveryServices> = ceremonyOf(recoveryMachine, {
  findIdentity,
  requestShare,
  combineShares: combine,
  enrolDevice,
  revokeOthers,
})
