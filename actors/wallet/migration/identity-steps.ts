// The steps that open the new account, and hand it the identity.

import { Effect, Redacted } from 'effect'
import { acts } from '../../../runtime/api/root-proof.ts'
import { Anything, xrpc } from '../../../runtime/api/xrpc.ts'
import { hostKeysOf, hostOf, signingKeyOf } from '../../../runtime/identity/authority.ts'
import type { Intent } from '../../../runtime/identity/plan.ts'
import { withHome } from '../../../runtime/identity/plc-operation.ts'
import { signServiceToken } from '../../../runtime/identity/token-parts.ts'
import { derivedSigner } from '../../../runtime/keys/derived-signer.ts'
import type { Signer } from '../../../runtime/keys/signer.ts'
import { invalid, type Problem } from '../../../runtime/problem.ts'
import { counted } from '../../../runtime/terminal/sizes.ts'
import { lastStatus, RELAY_PATIENCE, relayStatus } from '../account-status.ts'
import { DesktopFolder } from '../backup/sources.ts'
import { tried } from '../ceremonies.ts'
import { enrolDevice, enrolSelf } from '../enrolment.ts'
import { credentialsAt, describeServer, isAnswer, signOut } from '../hosts.ts'
import { heldIdentity, hold } from '../identity.ts'
import { isLocked } from '../key-change-actor.ts'
import { readNote } from '../notes.ts'
import { type OwnDid, ownDid, planOf, publish, reviewOf } from '../own-did.ts'
import { callAsDevice, checkNamedAs } from '../own-relay.ts'
import { callAsRoot } from '../root-proof.ts'
import { placeSecondShare } from '../second-share.ts'
import { unwrapRoot } from '../wallet-keys.ts'
import { type InWallet, SignUpSecrets, type WalletServices } from '../wallet-services.ts'
import { MOST_ROUNDS } from './data-steps.ts'
import { hasAccount } from './destination.ts'
import { CREATE_ACCOUNT, setActive, standingAt, tokenFor } from './old-host.ts'
import { identityAt, type MigrationServices, type Move, newAccount, type Step } from './steps.ts'

/** Stands in the DID for a moment, to sign the token that an old host will not. */
const movingKey: Effect.Effect<Signer, Problem, WalletServices> = Effect.flatMap(
  heldIdentity,
  ({ rootKey }) =>
    Effect.map(unwrapRoot(rootKey), ({ seed }) => derivedSigner(seed, 'holdfast/moving-key/v1')),
)

const serviceToken = Effect.fnUntraced(function* ({
  origin,
  from,
  target,
}: Move): InWallet<string, MigrationServices> {
  const [identity, { did: aud }] = [yield* identityAt(from), yield* describeServer(target.relay)]
  const cannotSign = ({ code }: Problem): boolean => code === 'SignerUnavailable' || code === 'DesktopOffline'
  const given =
    origin === 'host'
      ? yield* Effect.catchIf(tokenFor(identity, aud), cannotSign, () => Effect.undefined)
      : undefined
  if (given) return given
  const signer = yield* movingKey
  yield* publish(() => ({ change: (data) => withHome(data, { signingKey: signer.getPublicKey() }) }))
  return yield* signServiceToken(signer, { iss: identity.did, aud, lxm: CREATE_ACCOUNT })
})

export function* openAccount(move: Move): Step {
  const { target, handle, email } = move
  const [identity, secrets] = [yield* identityAt(target), yield* SignUpSecrets]
  // Both hosts go by the DID, so whatever an intruder made of it is undone first.
  yield* publish(() => ({ change: (data) => data }))
  const payload = {
    handle,
    email,
    inviteCode: secrets.inviteCode,
    password: Redacted.value(yield* secrets.password),
  }
  if (target.kind === 'holdfast') {
    yield* callAsRoot(identity, acts.arrive(email), (client, proved) =>
      client.sovereign.arrive({ ...proved, payload }),
    )
    yield* enrolSelf(identity)
    yield* callAsDevice(identity, (client) => client.account.followDid())
  } else if (!(yield* hasAccount(target.relay, identity.did))) {
    yield* xrpc(target.relay, CREATE_ACCOUNT, Anything, {
      input: { ...payload, did: identity.did },
      token: yield* serviceToken(move),
    })
  }
  return { type: 'account.opened' }
}

/** From the new host it takes only that host's own keys, and they go below the user's. */
const intentOf = Effect.fnUntraced(function* (
  move: Move,
): InWallet<(did: OwnDid) => Intent, MigrationServices> {
  const { target, handle, oldHostKeys } = move
  const { rotationKeys, verificationMethods, services } = yield* credentialsAt(yield* newAccount(move))
  const { endpoint } = services.atproto_pds
  yield* checkNamedAs(target.endpoint, endpoint)
  return ({ identity: { rootKey } }) => ({
    change(data, chain) {
      if (hostOf(data) === endpoint && signingKeyOf(data) === verificationMethods.atproto) return data
      const leaving = [...hostKeysOf(chain, rootKey), ...oldHostKeys]
      const own = data.rotationKeys.filter((key) => key === rootKey || !leaving.includes(key))
      const staysLocked =
        target.kind === 'holdfast' && move.from.kind === 'holdfast' && isLocked(chain, rootKey)
      const keys = [...new Set([...own, ...(staysLocked ? [] : rotationKeys)])]
      return withHome(data, { rotationKeys: keys, signingKey: verificationMethods.atproto, handle, endpoint })
    },
  })
})

interface Follower {
  readonly id: string
  readonly publicKey: string
  readonly name: string
  readonly hosts: boolean
}

/**
 * The desktops that go along: the one whose folder was given, and those that the old relay last listed. Its word
 * alone makes no key trusted, so of those only the ones that this wallet paired.
 */
const followers = Effect.fnUntraced(function* ({ from, target }: Move): InWallet<Follower[]> {
  if (target.kind !== 'holdfast') return []
  const [{ devices = [] } = {}, own] = [
    yield* lastStatus(yield* identityAt(from)),
    (yield* DesktopFolder)?.desktop,
  ]
  const paired = (yield* readNote('pairedKeys')) ?? []
  const listed = devices.filter(
    ({ id, role, state, publicKey }) =>
      role === 'desktop' && state !== 'revoked' && id !== own?.id && paired.includes(publicKey),
  )
  return [
    ...(own ? [{ ...own, hosts: true }] : []),
    ...listed.map(({ id, publicKey, name, duty }) => ({ id, publicKey, name, hosts: duty === 'host' })),
  ]
})

export function* planChange(move: Move): Step {
  const [intent, did, desktops] = [yield* intentOf(move), yield* ownDid, yield* followers(move)]
  const [plan, { devices = [] } = {}] = [yield* planOf(did, intent(did)), yield* lastStatus(did.identity)]
  const staying = did.data?.rotationKeys.filter(
    (key) => key !== did.identity.rootKey && plan.data?.rotationKeys.includes(key),
  )
  const left = devices.filter(
    ({ id, role, state }) =>
      role === 'desktop' && state !== 'revoked' && !desktops.some((it) => it.id === id),
  )
  const lines = [
    `The new host has a copy of ${counted(move.records, 'record')}.`,
    ...(move.missingBlobs.length > 0
      ? [`${counted(move.missingBlobs.length, 'blob')} could not be had, and will stay missing.`]
      : []),
    ...(move.preferencesRefused ? ['The new host refused the preferences. The backup still has them.'] : []),
    ...(staying ?? []).map((key) => `The rotation key ${key} stays, and is taken to be yours.`),
    ...desktops.map(({ name }) => `The desktop ${name} is trusted on the new relay too.`),
    ...left.map(({ name }) => `The desktop ${name} does not go along. It keeps its files.`),
  ]
  return {
    type: 'change.planned',
    facts: {
      target: { ...move.target, endpoint: hostOf(plan.data) ?? move.target.endpoint },
      review: reviewOf(plan, 'Point the identity to the new host?', ...lines),
    },
  }
}

export function* enrolWallet(move: Move): Step {
  const identity = yield* identityAt(move.target)
  // Before the DID changes, or a desktop that follows at once would be told that it is a stranger.
  for (const { hosts: _, ...desktop } of yield* followers(move))
    yield* Effect.catchIf(
      enrolDevice(identity, { ...desktop, role: 'desktop' }),
      ({ code }) => code === 'UntrustedDevice',
      () => Effect.void,
    )
  yield* placeSecondShare(identity, identity.rootKey, move.handle)
  return { type: 'wallet.enrolled' }
}

export function* publishChange(move: Move): Step {
  const { origin, from, target, rounds = 0 } = move
  // While a move waits here, an app may offer to reactivate the old account, and then write to it.
  if (origin === 'host' && rounds < MOST_ROUNDS && hostOf((yield* ownDid).data) !== target.endpoint) {
    const standing = yield* Effect.option(standingAt(yield* identityAt(from)))
    if (standing._tag === 'Some' && standing.value.active)
      return { type: 'old.thawed', facts: { rounds: rounds + 1 } }
  }
  yield* publish(yield* intentOf(move))
  return { type: 'change.published' }
}

/** The move is whole even if the host says no to this, but it must have been asked. */
const refusable = <R>(call: Effect.Effect<unknown, Problem, R>): Effect.Effect<unknown, Problem, R> =>
  Effect.catchIf(call, isAnswer, () => Effect.void)

export function* activateNew(move: Move): Step {
  const { from, target, handle } = move
  const [identity, host] = [
    { ...(yield* identityAt(target)), finished: true },
    (yield* followers(move)).find(({ hosts }) => hosts),
  ]
  yield* hold(identity)
  const account = yield* newAccount(move)
  yield* account.call('com.atproto.server.activateAccount', Anything, { input: null })
  // An account that comes back to a host has its old handle there.
  yield* refusable(account.call('com.atproto.identity.updateHandle', Anything, { input: { handle } }))
  // Other PDSes keep the imported commit's old signature until the next commit, which an empty write makes.
  if (target.kind === 'standard')
    yield* refusable(
      account.call('com.atproto.repo.applyWrites', Anything, { input: { repo: identity.did, writes: [] } }),
    )
  if (host)
    yield* refusable(callAsDevice(identity, (client) => client.devices.promote({ params: { id: host.id } })))
  if (from.kind === 'holdfast')
    yield* tried(
      callAsDevice(from, (client) => client.account.followDid()),
      RELAY_PATIENCE / 5,
    )
  if (target.kind === 'holdfast') yield* relayStatus(identity)
  for (const { relay } of [from, target]) yield* signOut(relay)
  return { type: 'account.activated' }
}

export function* restoreOld({ from, target, oldSigningKey }: Move): Step {
  const { data } = yield* ownDid
  if (hostOf(data) === target.endpoint) return { type: 'change.published' }
  if (signingKeyOf(data) !== oldSigningKey && signingKeyOf(data) === (yield* movingKey).getPublicKey()) {
    yield* publish(() => ({
      change: ({ verificationMethods: { atproto: _, ...others }, ...rest }) =>
        withHome({ ...rest, verificationMethods: others }, { signingKey: oldSigningKey }),
    }))
  }
  // A relay that saw its key leave the DID has stopped signing.
  if (from.kind === 'holdfast')
    yield* tried(
      callAsDevice(from, (client) => client.account.followDid()),
      RELAY_PATIENCE / 5,
    )
  return { type: 'old.restored' }
}

export function* reactivateOld({ from, target, wasActive, mayBeFrozen }: Move): Step {
  if (wasActive && mayBeFrozen)
    yield* Effect.mapError(setActive(yield* identityAt(from), true), ({ code, message }) =>
      invalid(
        `The DID is as it was, but the old account may still be deactivated. ${message} If its host is gone, move with --from-backup.`,
        code,
      ),
    )
  for (const { relay } of [from, target]) yield* signOut(relay)
  return { type: 'old.reactivated' }
}
