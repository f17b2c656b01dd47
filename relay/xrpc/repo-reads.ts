import { Effect } from 'effect'
import { claimedHandle, documentOf } from '../../runtime/identity/did-document.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { findRecord, listCollections, listRecords } from '../../runtime/repo/records.ts'
import { anyone } from './auth.ts'
import { type Method, method } from './method.ts'
import { activeAccount, visibleRepo } from './visible-repo.ts'

export const repoReadMethods: ReadonlyArray<Method> = [
  method('com.atproto.repo.getRecord', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { repo, collection, rkey, cid } }) {
      const account = yield* activeAccount(repo)
      if (!account) return yield* invalid(`Could not find the repo ${repo}.`)
      const record = yield* findRecord(account.did, collection, rkey)
      if (record && (cid === undefined || cid === record.cid)) return record
      // Bluesky's app recognises a missing record by these very words.
      return yield* invalid(
        `Could not locate record: at://${account.did}/${collection}/${rkey}`,
        'RecordNotFound',
      )
    }),
  }),

  method('com.atproto.repo.listRecords', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { repo, collection, limit = 50, cursor, reverse } }) {
      const account = yield* activeAccount(repo)
      if (!account) return yield* invalid(`Could not find the repo ${repo}.`)
      const records = yield* listRecords(account.did, collection, { limit, cursor, reverse })
      return { records, cursor: records.at(-1)?.uri.split('/').at(-1) }
    }),
  }),

  method('com.atproto.repo.describeRepo', {
    auth: anyone,
    handle: Effect.fnUntraced(function* ({ input: { repo } }) {
      const { did, handle } = yield* visibleRepo(repo)
      const data = (yield* directoryAt((yield* RelaySettings).directory).log(did))?.data
      if (!data) return yield* invalid(`The directory does not have the DID of the repo ${repo}.`)
      const handleIsCorrect = claimedHandle(data) === handle
      return {
        did,
        handle,
        didDoc: documentOf(did, data),
        handleIsCorrect,
        collections: yield* listCollections(did),
      }
    }),
  }),
]
