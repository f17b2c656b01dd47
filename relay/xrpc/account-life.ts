import { Effect } from 'effect'
import { didObjection, importRepo } from '../../actors/relay/migration.ts'
import {
  activate,
  deactivate,
  deactivateAndDisconnect,
  deleteOwnAccount,
} from '../../actors/relay/standing.ts'
import { networkStatus } from '../../machines/account.ts'
import { mailCode } from '../../runtime/accounts/email-codes.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { limits } from '../../runtime/limits.ts'
import { missingBlobs } from '../../runtime/repo/blobs.ts'
import { countsOf, repoOf } from '../../runtime/repo/repos.ts'
import { bodyChunks } from '../http/body.ts'
import { rates } from '../http/throttle.ts'
import { anyone, signedIn } from './auth.ts'
import { type Method, method } from './method.ts'

export const accountLifeMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.activateAccount', {
    auth: signedIn({ needsPassword: true, oauth: 'never' }),
    handle: ({ caller }) => activate(caller),
  }),

  method('com.atproto.server.deactivateAccount', {
    auth: signedIn({
      needsPassword: true,
      takenDown: 'welcome',
      oauth: (permissions) => permissions.assertAccount({ attr: 'status', action: 'manage' }),
    }),
    // `deleteAfter` is only a recommendation, and the relay never erases what may be somebody's only copy.
    handle: ({ caller }) =>
      caller.grant.scope === 'oauth' ? deactivateAndDisconnect(caller) : deactivate(caller),
  }),

  method('com.atproto.server.requestAccountDelete', {
    auth: signedIn({ needsPassword: true, takenDown: 'refused', oauth: 'never' }),
    charge: ({ caller }) => ({ limits: rates.requestAccountDelete, key: caller.did }),
    handle: ({ caller }) => mailCode(caller, 'deleteAccount'),
  }),

  method('com.atproto.server.deleteAccount', {
    auth: anyone,
    charge: () => ({ limits: rates.deleteAccount }),
    handle: ({ input: { did, password, token } }) => deleteOwnAccount(did, password, token),
  }),

  method('com.atproto.server.checkAccountStatus', {
    auth: signedIn({ oauth: 'anyScope' }),
    handle: Effect.fnUntraced(function* ({ caller }) {
      const repo = yield* repoOf(caller.did)
      const counts = yield* countsOf(repo)
      return {
        activated: networkStatus(caller.state) === 'active',
        validDid:
          (yield* Effect.orElseSucceed(didObjection(caller), () => 'It cannot be looked up.')) === undefined,
        repoCommit: repo.head,
        repoRev: repo.rev,
        repoBlocks: counts.blocks,
        indexedRecords: counts.records,
        // The protocol has no private state to count yet.
        privateStateValues: 0,
        expectedBlobs: counts.blobsNamed,
        importedBlobs: counts.blobsHeld,
      }
    }),
  }),

  method('com.atproto.server.reserveSigningKey', {
    auth: anyone,
    charge: () => ({ limits: rates.reserveSigningKey }),
    handle: ({ input: { did } }) =>
      Effect.map(
        Keyring.use((keyring) => keyring.reserve(did)),
        (signingKey) => ({ signingKey }),
      ),
  }),

  method('com.atproto.repo.importRepo', {
    auth: signedIn({
      needsPassword: true,
      takenDown: 'refused',
      oauth: (permissions) => permissions.assertAccount({ attr: 'repo', action: 'manage' }),
    }),
    handle: ({ caller, request }) => importRepo(caller, bodyChunks(request, limits.importBytes)),
  }),

  method('com.atproto.repo.listMissingBlobs', {
    auth: signedIn({ oauth: 'anyScope' }),
    handle: Effect.fnUntraced(function* ({ caller: { did }, input: { cursor = '', limit = 500 } }) {
      const missing = yield* missingBlobs(yield* repoOf(did), cursor, limit)
      return {
        blobs: missing.map(({ cid, path }) => ({ cid, recordUri: `at://${did}/${path}` })),
        cursor: missing.at(-1)?.cid,
      }
    }),
  }),
]
