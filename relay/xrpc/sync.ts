import { parseCid } from '@atproto/lex-data'
import { Effect, Stream } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import { expectChange } from '../../actors/relay/residence.ts'
import { networkStatus } from '../../machines/account.ts'
import { invalid } from '../../runtime/problem.ts'
import { listBlobs, readBlob } from '../../runtime/repo/blobs.ts'
import { checkedBlob } from '../../runtime/repo/checked-blob.ts'
import { exportBlocks, exportProof, exportRepo } from '../../runtime/repo/export.ts'
import { type Repo, repoNotFound, repoOf, reposAfter } from '../../runtime/repo/repos.ts'
import { anyone, reader } from './auth.ts'
import { type Method, method, type Served } from './method.ts'
import { findAccount, visibleRepo } from './visible-repo.ts'

const anyReader = reader({ oauth: 'anyScope' })
/** The owner of an account that is taken down can still take its data along. */
const exporter = reader({ takenDown: 'welcome', oauth: 'anyScope' })

const car = (body: BodyInit): Response =>
  new Response(body, { headers: { 'content-type': 'application/vnd.ipld.car' } })

const streamRepo = (
  did: string,
  caller: Account | 'operator' | undefined,
  since?: string,
): Served<Response> =>
  visibleRepo(did, caller).pipe(
    Effect.andThen(caller !== 'operator' && caller?.did === did ? expectChange(caller) : Effect.void),
    Effect.andThen(exportRepo(did, since)),
    Effect.map((chunks) => car(Stream.toReadableStream(chunks))),
  )

const head = (did: string, caller: Account | 'operator' | undefined): Served<Repo> =>
  Effect.andThen(visibleRepo(did, caller), repoOf(did))

function standing({ state }: Account): { active: boolean; status?: string } {
  const status = networkStatus(state)
  return status === 'active' ? { active: true } : { active: false, status }
}

export const syncMethods: ReadonlyArray<Method> = [
  method('com.atproto.sync.getRepo', {
    auth: exporter,
    handle: ({ caller, input: { did, since } }) => streamRepo(did, caller, since),
  }),

  method('com.atproto.sync.getCheckout', {
    auth: anyReader,
    handle: ({ caller, input: { did } }) => streamRepo(did, caller),
  }),

  method('com.atproto.sync.getRecord', {
    auth: anyReader,
    handle: ({ caller, input: { did, collection, rkey } }) =>
      Effect.andThen(visibleRepo(did, caller), Effect.map(exportProof(did, `${collection}/${rkey}`), car)),
  }),

  method('com.atproto.sync.getBlocks', {
    auth: anyReader,
    handle: ({ caller, input: { did, cids } }) =>
      Effect.andThen(
        visibleRepo(did, caller),
        Effect.map(
          exportBlocks(
            did,
            cids.map((cid) => parseCid(cid)),
          ),
          car,
        ),
      ),
  }),

  method('com.atproto.sync.getLatestCommit', {
    auth: anyReader,
    handle: ({ caller, input: { did } }) =>
      Effect.map(head(did, caller), ({ head: cid, rev }) => ({ cid, rev })),
  }),

  method('com.atproto.sync.getHead', {
    auth: anyReader,
    handle: ({ caller, input: { did } }) => Effect.map(head(did, caller), ({ head: root }) => ({ root })),
  }),

  method('com.atproto.sync.getRepoStatus', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { did } }) {
      const account = yield* findAccount(did)
      if (!account) return yield* repoNotFound(did)
      const { active, status } = standing(account)
      return { did, active, status, rev: active ? (yield* repoOf(did)).rev : undefined }
    }),
  }),

  method('com.atproto.sync.listRepos', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { cursor = '', limit = 500 } }) {
      if (cursor && !cursor.startsWith('did:'))
        return yield* invalid('The cursor is not one that this method gave.')
      const page = yield* reposAfter(cursor, limit)
      const repos = yield* Effect.forEach(page, ({ did, head, rev }) =>
        Effect.map(findAccount(did), (account) =>
          account ? [{ did, head, rev, ...standing(account) }] : [],
        ),
      )
      return { repos: repos.flat(), cursor: page.at(-1)?.did }
    }),
  }),

  method('com.atproto.sync.listBlobs', {
    auth: exporter,
    handle: Effect.fnUntraced(function* ({ caller, input: { did, since, cursor, limit = 500 } }) {
      const cids = yield* listBlobs(yield* head(did, caller), { since, cursor, limit })
      return { cids, cursor: cids.at(-1) }
    }),
  }),

  method('com.atproto.sync.getBlob', {
    auth: exporter,
    handle: Effect.fnUntraced(function* ({ caller, input: { did, cid } }) {
      yield* visibleRepo(did, caller)
      const { mimeType, content } = yield* readBlob(did, cid)
      // Anybody can upload a page. These keep a browser from running it under the relay's origin.
      const headers = {
        'content-type': mimeType,
        'content-length': String(content.size),
        'x-content-type-options': 'nosniff',
        'content-disposition': `attachment; filename="${cid}"`,
        'content-security-policy': "default-src 'none'; sandbox",
      }
      return new Response(yield* checkedBlob(content, cid), { headers })
    }),
  }),
]
