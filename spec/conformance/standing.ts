import { expect } from 'bun:test'
import { signUp } from './accounts.ts'
import { createOp, keyOf, note, notes, png } from './records.ts'
import { ok, outcome, pages, query } from './xrpc.ts'

/** An account with one record, which names one blob. */
export async function furnishedAccount(signingUp = signUp()) {
  const account = await signingUp
  const image = png()
  const { blob } = await ok(account.upload(image, 'image/png'))
  const record = await ok(account.create({ record: note({ blob }) }))
  return { ...account, image, blob, record, rkey: keyOf(record) }
}

async function expectAll(calls, wanted) {
  const names = Object.keys(calls)
  const outcomes = await Promise.all(Object.values(calls).map(outcome))
  expect(Object.fromEntries(names.map((name, index) => [name, outcomes[index]]))).toEqual(
    Object.fromEntries(names.map((name) => [name, wanted])),
  )
}

/** The three methods that take a whole account away. */
const exports = ({ did, blob }, ask) => ({
  getRepo: ask('sync.getRepo', { did }),
  listBlobs: ask('sync.listBlobs', { did }),
  getBlob: ask('sync.getBlob', { did, cid: blob.ref.$link }),
})

export const expectExports = (account, ask, wanted) => expectAll(exports(account, ask), wanted)

export function expectSync(account, ask, wanted) {
  const { did, record, rkey } = account
  const calls = {
    ...exports(account, ask),
    getLatestCommit: ask('sync.getLatestCommit', { did }),
    getHead: ask('sync.getHead', { did }),
    getCheckout: ask('sync.getCheckout', { did }),
    getBlocks: ask('sync.getBlocks', { did, cids: [record.cid] }),
    getRecord: ask('sync.getRecord', { did, collection: notes, rkey }),
  }
  return expectAll(calls, wanted)
}

export const expectWrites = (account, wanted) =>
  expectAll(
    {
      create: account.create(),
      put: account.put({ rkey: 'put' }),
      delete: account.delete({ rkey: 'absent' }),
      apply: account.apply([createOp()]),
    },
    wanted,
  )

/** Nothing of a furnished account is public, and `refusal` is what sync answers. */
export async function expectHidden(account, refusal) {
  await expectSync(account, query, refusal)
  expect(await outcome(query('repo.describeRepo', { repo: account.did }))).toBe(refusal)
  expect(await outcome(account.list())).toBe('400 InvalidRequest')
  expect(await outcome(query('identity.resolveHandle', { handle: account.handle }))).toBe(
    '400 HandleNotFound',
  )
  // The error is the AppView's, which is asked about every repo that the server does not show.
  expect((await account.get({ rkey: account.rkey })).status).not.toBe(200)
}

export const listed = async (did) =>
  (await pages('sync.listRepos', { limit: 1000 }, 'repos')).flat().find((repo) => repo.did === did)
