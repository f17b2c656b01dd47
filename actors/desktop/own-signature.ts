import { decode, encode } from '@atproto/lex-cbor'
import { parseCid } from '@atproto/lex-data'
import { isValidTid } from '@atproto/syntax'
import { Clock, Effect, Predicate } from 'effect'
import { HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import type { RepoHostState } from '../../machines/repo-host.ts'
import { knownSigningKey, pendingOf } from '../../runtime/desktop/desktop-rows.ts'
import { claimsToBeSigned } from '../../runtime/identity/token-parts.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { unsignedCommit } from '../../runtime/repo/commit.ts'
import { type Repo, treeRootOf } from '../../runtime/repo/repos.ts'
import type { DesktopServices, OnDesktop } from './desktop-services.ts'
import { deviceSignerFor, gatewayOf, ownerOf } from './own-keys.ts'

function revisionIn(bytes: Uint8Array): string {
  try {
    const value = decode(bytes)
    return Predicate.hasProperty(value, 'rev') ? String(value.rev) : ''
  } catch {
    return ''
  }
}

/** The commit that it has just built, or the tree that it has under a later revision. */
const isOwnCommit = Effect.fnUntraced(function* (repo: Repo, bytes: Uint8Array): OnDesktop<boolean> {
  const [rev, pending] = [revisionIn(bytes), yield* pendingOf(repo.did)]
  if (!isValidTid(rev) || rev <= repo.rev) return false
  const built = pending?.parent === repo.head && pending.rev === rev ? [parseCid(pending.tree)] : []
  return [treeRootOf(repo), ...built].some(
    (tree) => Buffer.compare(encode(unsignedCommit(repo.did, rev, tree)), bytes) === 0,
  )
})

/**
 * Signs for the account, once the DID names this desktop's key. That is its device key, which the wallet checked
 * at pairing. Commits, tokens, requests and handshakes each start differently, so none can pass for another.
 */
export const signForAccount = Effect.fnUntraced(function* (
  state: RepoHostState,
  atHead: Effect.Effect<Repo, Problem, DesktopServices>,
  bytes: Uint8Array,
): OnDesktop<Uint8Array> {
  if (!state.hasTag('builds')) return yield* invalid('This desktop is not hosting.')
  const [signer, { did }] = [yield* deviceSignerFor(state.context.deviceId), ownerOf(state)]
  const key = signer.getPublicKey()
  if ((yield* knownSigningKey(did)) !== key && (yield* (yield* gatewayOf(state)).signingKey) !== key)
    return yield* invalid("The DID does not name this desktop's key.")
  const [claims, now] = [claimsToBeSigned(bytes), yield* Clock.currentTimeMillis]
  // A token does not wait behind writes, so the head that came with it may be old by now.
  const isOwnToken = claims?.iss === did && claims.exp * SECOND < now + HOUR + 5 * MINUTE
  return isOwnToken || (yield* isOwnCommit(yield* atHead, bytes))
    ? yield* signer.sign(bytes)
    : yield* invalid('This desktop signs only a commit that it has built, or a short-lived service token.')
})
