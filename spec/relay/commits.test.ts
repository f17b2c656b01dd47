import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { Effect, Stream } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { parseDidKey } from '../../runtime/keys/did-key.ts'
import { limits } from '../../runtime/limits.ts'
import { draftCommit, signCommit } from '../../runtime/repo/commit.ts'
import { commitStatements } from '../../runtime/repo/commit-statements.ts'
import { exportRepo } from '../../runtime/repo/export.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { WarmTree } from '../../runtime/repo/tree.ts'
import { planWrite } from '../../runtime/repo/write-plan.ts'
import { Database, sql, transact } from '../../runtime/store/database.ts'
import {
  exportedKeys,
  notes,
  ok,
  outcome,
  ownRelay,
  signingKeyOf,
  subscribe,
  verifiedKeys,
  writeOf,
} from './client.ts'
import { tablesOf } from './stored.ts'

/** A record whose CBOR takes exactly `size` bytes, for sizes past 64 KiB. */
function recordOf(size: number, letter = 'x') {
  const overhead = encode({ $type: notes, text: letter.repeat(70_000) }).length - 70_000
  return { $type: notes, text: letter.repeat(size - overhead) }
}

test('revisions go on rising after the clock has stepped back', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const before = await ok(alice.put('a'))
  await relay.restart(-30 * DAY)
  const after = await ok(alice.put('b'))
  expect(after.commit.rev > before.commit.rev).toBe(true)
})

test('a commit from a stale parent is refused, and changes nothing', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('a'))
  const stale = await relay.run(
    Effect.gen(function* () {
      const parent = yield* repoOf(alice.did)
      const operations = yield* planWrite(parent, {
        writes: [{ collection: notes, rkey: 'a', record: null }],
      })
      const tree = new WarmTree().at(parent, yield* Database)
      const rev = nextRevision(0, parent.rev)
      const draft = yield* Effect.promise(() => draftCommit(tree, alice.did, rev, operations))
      const signer = yield* (yield* Keyring).signer(signingKeyOf(alice))
      return commitStatements(parent, operations, draft, yield* signCommit(draft.commit, signer))
    }),
  )
  await ok(alice.put('b'))
  const before = await tablesOf(relay)
  expect((await relay.run(Effect.flip(transact(...stale)))).code).toBe('ConcurrentWrite')
  expect(await tablesOf(relay)).toEqual(before)
})

test('a write that storage fails is logged and leaves no trace, not even in the warm tree', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('a'))
  const failing = sql`CREATE TRIGGER failing BEFORE INSERT ON events BEGIN SELECT RAISE(ABORT, 'no room'); END`
  await relay.run(transact(failing))
  expect(await outcome(alice.put('lost'))).toBe('503 StorageFailure')
  expect(relay.logs().join()).toContain('no room')
  await relay.run(transact(sql`DROP TRIGGER failing`))
  await ok(alice.put('b'))
  expect(await exportedKeys(alice)).toEqual(['a', 'b'])
})

test('an export shows the repo as it was at its start, though every page is followed by a write', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const keys = Array.from({ length: 800 }, (_, n) => `k${n}`)
  for (let from = 0; from < keys.length; from += 200) {
    await ok(alice.apply(keys.slice(from, from + 200).map((rkey) => writeOf('create', rkey, { rkey }))))
  }
  const left = [...keys]
  const erode = () => ok(alice.apply(left.splice(0, 30).map((rkey) => writeOf('delete', rkey))))
  const pages = await relay.run(
    Stream.runCollect(Stream.tap(Stream.unwrap(exportRepo(alice.did)), () => Effect.promise(erode))),
  )
  expect(pages.length).toBeGreaterThan(3)
  expect(await verifiedKeys(Buffer.concat(pages), alice.did, signingKeyOf(alice))).toEqual(keys.toSorted())
  expect(await exportedKeys(alice)).toEqual(left.toSorted())
})

test('a record may be as large as the limit, and not a byte more', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('fits', recordOf(limits.recordBytes)))
  const { status, body } = await alice.put('over', recordOf(limits.recordBytes + 1))
  expect([status, body.message]).toEqual([413, expect.stringContaining(String(limits.recordBytes))])
  expect(await exportedKeys(alice)).toEqual(['fits'])
})

test("a commit's blocks may be as large as the limit, and not a byte more", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const batch = (size: number) =>
    alice.apply([
      writeOf('create', 'a', recordOf(limits.recordBytes, 'a')),
      writeOf('create', 'b', recordOf(size, 'b')),
    ])
  const { body } = await batch(limits.recordBytes)
  const fits =
    limits.recordBytes - (Number(/commit of (\d+) bytes/.exec(body.message)[1]) - limits.commitBytes)
  const before = await tablesOf(relay)
  expect(await outcome(batch(fits + 1))).toBe('400 InvalidRequest')
  expect(await tablesOf(relay)).toEqual(before)
  using stream = await subscribe(relay.url, 0)
  expect((await stream.reach(await ok(batch(fits)))).blocks.length).toBe(limits.commitBytes)
})

test.each([
  ['p256', {}],
  ['secp256k1', { keyCurve: 'secp256k1' }],
])('repos are signed on %s under the settings %j, also after a restart', async (curve, settings) => {
  await using relay = await ownRelay({ settings })
  const alice = await relay.signUp()
  expect(parseDidKey(signingKeyOf(alice)).curve).toBe(curve)
  await relay.restart()
  await ok(alice.put('a'))
  expect(await exportedKeys(alice)).toEqual(['a'])
})
