import { Context, Effect, Schedule, Schema, type Scope } from 'effect'
import {
  type Bookmark,
  exportOfRepo,
  LONGEST_EXPORT,
  type Streamed,
  streamed,
  streamedAsDevice,
  wholeOf,
} from '../../../runtime/api/streamed.ts'
import { xrpcUrl } from '../../../runtime/api/xrpc.ts'
import { isLoopback } from '../../../runtime/input/address.ts'
import { limits } from '../../../runtime/limits.ts'
import type { Problem } from '../../../runtime/problem.ts'
import { type Account, describeServer, signInAtOldHost } from '../hosts.ts'
import type { Identity } from '../identity.ts'
import { callAsDevice } from '../own-relay.ts'
import { deviceSigner } from '../wallet-keys.ts'
import { Answers, type InWallet, type WalletServices } from '../wallet-services.ts'

/** Somewhere that an account's data can be had from. It is trusted for nothing. */
export interface Source {
  /** It may give more than was asked for. */
  repo(from: Bookmark | undefined): Effect.Effect<AsyncIterable<Uint8Array>, Problem, Scope.Scope>
  /** `undefined` if it answers, but not with the blob. */
  blob(cid: string): Effect.Effect<Uint8Array | undefined, Problem>
  readonly preferences: Effect.Effect<ReadonlyArray<unknown> | undefined, Problem, WalletServices>
}

export interface Folder {
  readonly source: Source
  /** An export does not say whose it is, nor is it any desktop's. */
  readonly did?: string
  /** The paths of a commit that the desktop built, and never got back signed. The relay may have acknowledged it. */
  readonly unconfirmed?: ReadonlyArray<string>
  readonly desktop?: { readonly id: string; readonly publicKey: string; readonly name: string }
}

/** A desktop's folder, where the wallet can reach one. */
export const DesktopFolder = Context.Reference<Folder | undefined>('holdfast/DesktopFolder', {
  defaultValue: () => undefined,
})

const BLOB_RETRY = { times: 2, schedule: Schedule.spaced(100) }

/** A blob is missing if the host says so, or keeps failing at it while it answers otherwise. */
const blobIn = (
  address: string,
  request: Effect.Effect<Streamed, Problem, Scope.Scope>,
): Effect.Effect<Uint8Array | undefined, Problem> =>
  Effect.scoped(Effect.flatMap(request, wholeOf)).pipe(
    Effect.retry({ ...BLOB_RETRY, while: ({ status }) => status >= 500 }),
    Effect.catchIf(
      ({ status, code }) => status !== 401 && status !== 429 && !code.endsWith('Token'),
      ({ status }) => Effect.as(status < 500 ? Effect.void : describeServer(address), undefined),
    ),
  )

export const Preferences = Schema.Struct({ preferences: Schema.Array(Schema.Unknown) })

function standardSource({ relay, endpoint, did }: Identity, account: Account | undefined): Source {
  // The address that one signs in at, such as bsky.social, need not be the one that holds the repo.
  const address = isLoopback(relay) ? relay : endpoint
  const get = (
    method: string,
    params: Record<string, string>,
    limit: number,
  ): Effect.Effect<Streamed, Problem, Scope.Scope> =>
    streamed(xrpcUrl(address, `com.atproto.sync.${method}`, { did, ...params }), {
      limit,
      authorization: account && `Bearer ${account.token}`,
    })
  return {
    repo: (from) =>
      Effect.map(
        get('getRepo', from && !from.after ? { since: from.since } : {}, LONGEST_EXPORT),
        ({ chunks }) => chunks,
      ),
    blob: (cid) => blobIn(address, get('getBlob', { cid }, limits.blobBytes)),
    preferences: account
      ? Effect.map(
          account.call('app.bsky.actor.getPreferences', Preferences),
          ({ preferences }) => preferences,
        )
      : Effect.undefined,
  }
}

/** The account's host. On a PDS of another make, the preferences take the password, and are passed over without it. */
export const hostSource = Effect.fnUntraced(function* (identity: Identity): InWallet<Source, Answers> {
  if (identity.kind === 'standard') {
    const known = (yield* (yield* Answers).oldPassword) !== undefined
    return standardSource(identity, known ? yield* signInAtOldHost(identity.relay, identity.did) : undefined)
  }
  const access = { address: identity.relay, endpoint: identity.endpoint, signer: yield* deviceSigner }
  return {
    repo: (from) => exportOfRepo(access, from),
    blob: (cid) =>
      blobIn(
        identity.relay,
        streamedAsDevice(access, `/v1/export/blobs/${cid}`, { limit: limits.blobBytes }),
      ),
    preferences: Effect.map(
      callAsDevice(identity, (client) => client.transfer.exportPreferences()),
      ({ preferences }) => preferences,
    ),
  }
})
