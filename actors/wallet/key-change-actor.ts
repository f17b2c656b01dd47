import { Effect } from 'effect'
import type { RelayKeys } from '../../machines/account.ts'
import {
  type KeyChangeContext,
  type KeyChangeEvent,
  type KeyChangeKind,
  keyChangeMachine,
} from '../../machines/key-change.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { chainOf, hostKeysOf, type Link, signingKeyOf } from '../../runtime/identity/authority.ts'
import { describeChanges } from '../../runtime/identity/changes.ts'
import type { Intent } from '../../runtime/identity/plan.ts'
import { type PlcData, withHome } from '../../runtime/identity/plc-operation.ts'
import { unaccepted } from '../../runtime/identity/review.ts'
import { parseDidKey } from '../../runtime/keys/did-key.ts'
import { invalid } from '../../runtime/problem.ts'
import { informRelay, RELAY_PATIENCE, relayStatus } from './account-status.ts'
import { type Ceremony, ceremonyOf, tried } from './ceremonies.ts'
import { addToNote, readNote, writeNote } from './notes.ts'
import { type OwnDid, ownDid, planOf, publish, reviewOf } from './own-did.ts'
import { notARelay } from './own-relay.ts'
import { callAsRoot } from './root-proof.ts'
import { signerOfRoot } from './wallet-keys.ts'
import type { InWallet, WalletServices } from './wallet-services.ts'

type Step = InWallet<KeyChangeEvent>

const wording: Readonly<Record<KeyChangeKind, readonly [question: string, ...warnings: string[]]>> = {
  rotate: ['Give the relay these new keys?'],
  revoke: [
    "Revoke the host's keys?",
    'Nothing can be posted, and timelines stop, until you rotate the signing key or move.',
  ],
  lock: [
    'Lock the identity?',
    'The relay will not be able to change it at all. A new handle will need this wallet.',
  ],
  unlock: [
    'Unlock the identity?',
    'The relay will be able to change it again, and you will have 72 hours to undo each change.',
  ],
  desktopSigner: [
    'Let the desktop sign?',
    'This is for advanced users. While the desktop is off, posts fail and so do timelines, which need a signature too.',
    'Switching back is another change of the DID, and the directory allows only ten an hour.',
  ],
  relaySigner: ['Let the relay sign again?'],
  handle: ['Change the handle?'],
  accept: ['Accept these changes as your own?'],
  tombstone: ['End this identity?', 'Nobody, you included, will ever be able to use or restore this DID.'],
}

/** An identity is locked if its host had no rotation key when it last had a signing key. */
export function isLocked(chain: ReadonlyArray<Link>, root: string): boolean {
  const last = chain.findLastIndex(({ after }) => signingKeyOf(after))
  return hostKeysOf(chain.slice(0, last + 1), root).length === 0
}

/** Keys that a host's key signed in, and that its user may have accepted only for want of time to undo that. */
const plantedKeys = (chain: ReadonlyArray<Link>, root: string): string[] =>
  chain.flatMap(({ before, after, rank }) => {
    const had = before?.rotationKeys ?? []
    const byHost = rank > 0 && rank === had.length - 1
    return (byHost ? (after?.rotationKeys ?? []) : []).filter(
      (key, place) => key !== root && !had.includes(key) && (place > 0 || had.includes(root)),
    )
  })

function changeOf({ kind, subject, keys }: KeyChangeContext, root: string): Intent['change'] {
  return (data, chain): PlcData | null => {
    const shutsOut = kind === 'revoke' || kind === 'lock'
    const theirs = [...hostKeysOf(chain, root), ...(shutsOut ? plantedKeys(chain, root) : [])]
    const own = data.rotationKeys.filter((key) => !theirs.includes(key))
    const withRelay = [...new Set([...own, keys?.rotationKey ?? root])]
    const { atproto: _, ...otherMethods } = data.verificationMethods
    const rotate = (): PlcData =>
      withHome(data, { signingKey: keys?.signingKey, rotationKeys: isLocked(chain, root) ? own : withRelay })
    const changes: Record<KeyChangeKind, () => PlcData | null> = {
      rotate,
      relaySigner: rotate,
      revoke: () => ({ ...data, rotationKeys: own, verificationMethods: otherMethods }),
      lock: () => withHome(data, { rotationKeys: own }),
      unlock: () => withHome(data, { rotationKeys: withRelay }),
      desktopSigner: () => withHome(data, { signingKey: keys?.signingKey }),
      handle: () => withHome(data, { handle: subject }),
      accept: () => data,
      tombstone: () => null,
    }
    return changes[kind]()
  }
}

/** A fork is exempt from the directory's allowance, which a hostile relay could otherwise use up first. */
const intentOf =
  (context: KeyChangeContext) =>
  ({ identity }: OwnDid): Intent => ({
    change: changeOf(context, identity.rootKey),
    forksEarliest: context.kind === 'revoke' || context.kind === 'lock',
  })

const desktopKeys = Effect.fnUntraced(function* ({ identity }: OwnDid): InWallet<RelayKeys> {
  const host = (yield* relayStatus(identity)).devices.find(
    ({ duty, state }) => duty === 'host' && state === 'online',
  )
  if (!host)
    return yield* invalid(
      'Only a promoted desktop that is online can take over the signing.',
      'DesktopOffline',
    )
  // The relay could name a key of its own here.
  if (!(yield* readNote('pairedKeys'))?.includes(host.publicKey))
    return yield* invalid(
      `This wallet has not checked the key of ${host.name} itself. Remove that desktop, and pair it again.`,
      'UntrustedDevice',
    )
  return { signingKey: host.publicKey, rotationKey: identity.rootKey }
})

const keysFor = Effect.fnUntraced(function* (
  kind: KeyChangeKind,
  did: OwnDid,
): InWallet<RelayKeys | undefined> {
  const { identity, data } = did
  if ((kind === 'unlock' || kind === 'desktopSigner') && !signingKeyOf(data))
    return yield* invalid('The keys are revoked. Run "holdfast wallet rotate-signing-key" first.', 'Revoked')
  if (kind === 'desktopSigner') return yield* desktopKeys(did)
  // On another make of PDS, no command could give the host its rotation key back.
  if (kind === 'lock' && identity.kind === 'standard') return yield* notARelay(identity.endpoint)
  if (kind !== 'rotate' && kind !== 'relaySigner' && kind !== 'unlock') return undefined
  const keys = yield* kind !== 'unlock'
    ? callAsRoot(identity, acts.nextKeys, (client, proved) => client.sovereign.nextKeys(proved))
    : Effect.map(relayStatus(identity), (status) => status.keys)
  const isSound = keys && Object.values(keys).every((key) => parseDidKey(key) && key !== identity.rootKey)
  return isSound ? keys : yield* invalid('The relay gave something other than two keys of its own.')
})

function* planAcceptance(cid: string, did: OwnDid): Step {
  const { log, baseline } = did
  const news = unaccepted(log, baseline)
  const links = news.slice(0, news.findIndex((link) => link.cid === cid) + 1)
  const lines = links.flatMap(({ before, after }) => describeChanges(before, after, baseline.root))
  if (baseline.seen.includes(cid) && !log.entries.some((entry) => entry.cid === cid))
    lines.push('The directory has lost operations, and the log as it is now will count.')
  else if (links.length === 0)
    return yield* invalid(
      `${cid} is no change that waits for your word. "holdfast wallet watch --once" lists those.`,
      'NotFound',
    )
  return { type: 'change.planned', facts: { review: { lines, question: wording.accept[0] } } }
}

function* planChange(context: KeyChangeContext): Step {
  const did = yield* ownDid
  if (context.kind === 'accept') return yield* planAcceptance(context.subject ?? '', did)
  if (context.kind === 'relaySigner') {
    // A relay that has not read the DID lately still takes itself for the signer.
    const { signer, keys } = yield* relayStatus(did.identity)
    if (signer === 'relay' && keys?.signingKey === signingKeyOf(did.data)) return { type: 'change.needless' }
  }
  if (context.kind === 'rotate' && (yield* relayStatus(did.identity)).signer === 'desktop')
    return yield* invalid(
      'Your desktop signs. "holdfast wallet signer relay" gives the relay new keys.',
      'DesktopSigns',
    )
  const keys = yield* keysFor(context.kind, did)
  const planned = yield* planOf(did, intentOf({ ...context, keys })(did))
  if (planned.changes.length === 0 && context.kind !== 'revoke') return { type: 'change.needless' }
  return { type: 'change.planned', facts: { keys, review: reviewOf(planned, ...wording[context.kind]) } }
}

function* stopRelay(): Step {
  const { identity, chain } = yield* ownDid
  // Unwrapped before the relay's few seconds begin.
  yield* signerOfRoot(identity.rootKey)
  const keyId = chain.map(({ after }) => signingKeyOf(after)).findLast(Boolean) ?? ''
  const revoke = callAsRoot(identity, acts.revokeKey(keyId), (client, proved) =>
    client.sovereign.revokeKey({ ...proved, params: { keyId } }),
  )
  yield* tried(revoke, RELAY_PATIENCE / 2)
  return { type: 'relay.tried' }
}

/** The root signs on top, where it can, so that a desktop and any later wallet know of the acceptance too. */
function* accept(cid: string): Step {
  const before = yield* ownDid
  const isListed = before.log.entries.some((entry) => entry.cid === cid)
  if (isListed) yield* addToNote('accepted', cid)
  else
    yield* writeNote(
      'seen',
      before.log.entries.map((entry) => entry.cid),
    )
  const { log, chain, data, identity } = yield* ownDid
  const isSigned = isListed && chain.at(-1)?.signer === identity.rootKey
  if (chain.length === chainOf(log).length && !isSigned && data?.rotationKeys.includes(identity.rootKey))
    yield* publish(() => ({ change: (same) => same }), true)
  return { type: 'change.published' }
}

/** A run may be resumed long after it was agreed to: after a revocation, or on another relay. */
const keysAreOutdated = Effect.fnUntraced(function* (
  context: KeyChangeContext,
  did: OwnDid,
): InWallet<boolean> {
  if (!context.keys || (yield* planOf(did, intentOf(context)(did))).changes.length === 0) return false
  const { signingKey, rotationKey } = (yield* keysFor(context.kind, did)) ?? {}
  return signingKey !== context.keys.signingKey || rotationKey !== context.keys.rotationKey
})

function* publishChange(context: KeyChangeContext): Step {
  if (context.kind === 'accept') return yield* accept(context.subject ?? '')
  const did = yield* ownDid
  if (yield* keysAreOutdated(context, did)) {
    const message = 'The keys that you agreed to are no longer the ones on offer. Nothing was signed.'
    return { type: 'keys.outdated', facts: { setback: { code: 'KeysOutdated', message } } }
  }
  // The relay then reads the DID before each write, so no commit is signed by a key that has just stopped counting.
  if (context.keys) yield* informRelay(did)
  if (did.data || context.kind !== 'tombstone') yield* publish(intentOf(context))
  return { type: 'change.published' }
}

function* tellRelay(): Step {
  return { type: 'relay.tried', facts: { relayTold: yield* informRelay(yield* ownDid) } }
}

export const keyChangeActor: Ceremony<typeof keyChangeMachine, WalletServices> = ceremonyOf(
  keyChangeMachine,
  {
    planChange,
    stopRelay,
    publishChange,
    informRelay: tellRelay,
  },
)
