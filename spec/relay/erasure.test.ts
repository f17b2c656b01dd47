import { expect, test } from 'bun:test'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { deleteLapsedHolds } from '../../runtime/accounts/held-handles.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { all, sql, transact } from '../../runtime/store/database.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { createAccount, exportedKeys, ok, outcome, ownRelay, signUp, subscribe } from './client.ts'
import { blobFilesOf, tablesOf } from './stored.ts'

async function withContents(relay, name: string) {
  const account = await relay.signUp(name)
  await ok(account.put('a', await ok(account.upload('claimed'))))
  await ok(account.upload('unclaimed'))
  return account
}

/** The tables that hold something of an account's. An erased account's machine stays, to say so. */
const contentsOf = ({ actors: _, events: __, sqlite_sequence: ___, ...tables }) => tables

test("erasure leaves no row, file or event but the last, and touches no other account's", async () => {
  await using relay = await ownRelay()
  const bob = await withContents(relay, 'bob')
  const [before, files] = [await tablesOf(relay), blobFilesOf(relay)]
  const alice = await withContents(relay, 'alice')
  await relay.tell(alice.did, { type: 'deletion.ordered' })
  await relay.run(collectBlobs)

  const after = await tablesOf(relay)
  expect(after.held_handles).toMatchObject([{ handle: 'alice.test', did: alice.did }])
  expect(contentsOf({ ...after, held_handles: [] })).toEqual(contentsOf(before))
  expect(blobFilesOf(relay).sort()).toEqual(files.sort())
  expect(JSON.stringify(after.actors)).not.toContain(alice.did)
  expect(after.events.slice(0, -1)).toEqual(before.events)
  using stream = await subscribe(relay.url, 0)
  const last = await stream.until(({ did }) => did === alice.did)
  expect(last).toMatchObject({ type: '#account', active: false, status: 'deleted' })

  expect(await outcome(alice.put('b'))).toBe('400 ExpiredToken')
  expect(await outcome(relay.anyone.get('sync.getRepo', { did: alice.did }))).toBe('400 RepoNotFound')
  expect(await exportedKeys(bob)).toEqual(['a'])
  await relay.run(transact(deleteLapsedHolds(Number.MAX_SAFE_INTEGER)))
  expect((await relay.signUp('alice')).did).not.toBe(alice.did)
})

test('an exiting account is erased when its 30 days end, though the relay was down meanwhile', async () => {
  await using relay = await ownRelay()
  const alice = await withContents(relay, 'alice')
  await relay.tell(alice.did, { type: 'exit.requested' })
  await relay.restart(30 * DAY - MINUTE)
  expect(await exportedKeys(await alice.signIn())).toEqual(['a'])
  await relay.restart(MINUTE)
  await eventually(async () => (await tablesOf(relay)).accounts.length === 0, 'the erasure')
  await relay.run(collectBlobs)
  expect((await tablesOf(relay)).records).toEqual([])
  expect(blobFilesOf(relay)).toEqual([])
})

test('a sign-up while the directory is down leaves nothing, and its handle and email stay free', async () => {
  const directory = await directoryInProcess()
  let down = true
  using gateway = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    async fetch(request) {
      if (down) return new Response(null, { status: 502 })
      const { method, headers } = request
      const body = method === 'POST' ? await request.bytes() : undefined
      return fetch(directory.url + new URL(request.url).pathname, { method, headers, body })
    },
  })
  const relay = await relayInProcess(gateway.url.origin)
  const stored = () => tablesOf({ rows: (query) => relay.run(all(query)) })
  const before = await stored()
  expect(await outcome(createAccount(relay.url, 'alice'))).toBe('503 DirectoryUnavailable')
  expect(contentsOf(await stored())).toEqual(contentsOf(before))
  expect(await relay.run(all(sql`SELECT seq FROM events`))).toEqual([])

  down = false
  expect(await exportedKeys(await signUp(relay.url, 'alice'))).toEqual([])
  await relay.stop()
  await directory.stop()
})
