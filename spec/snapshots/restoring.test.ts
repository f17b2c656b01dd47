import { expect, test } from 'bun:test'
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { TestClock } from 'effect/testing'
import { accountActor } from '../../actors/relay/account-actor.ts'
import { Accounts } from '../../actors/relay/accounts.ts'
import { Escrow } from '../../actors/relay/escrow-actor.ts'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { claimFolder } from '../../relay/data-folder.ts'
import { restoreFolder } from '../../relay/snapshot/restore.ts'
import { verify } from '../../relay/snapshot/snapshots.ts'
import { decodePosition } from '../../runtime/host/stored-state.ts'
import { blobPath } from '../../runtime/snapshot/manifest.ts'
import { client, exportedKeys, ok, outcome, subscribe } from '../relay/client.ts'
import { eventually, freePorts, scratch } from '../support/processes.ts'
import { attach, blobText, flipByte, stage } from './stage.ts'

test('after each restore of one snapshot, a crawler carries on: no number twice, and a later #sync for all', async () => {
  await using it = await stage()
  const [alice, idle] = [await it.signUp(), await it.signUp()]
  const cid = await attach(alice, 'kept')
  await it.take()
  using before = await subscribe(it.url, 0)
  let last = await before.reach(await ok(alice.put('lost')))

  for (const rkey of ['first', 'second']) {
    await it.restore()
    using crawler = await subscribe(it.url, last.seq)
    for (const { did } of [alice, idle]) {
      const sync = await crawler.until((event) => event.type === '#sync' && event.did === did)
      expect(sync.rev > last.rev).toBe(true)
    }
    const again = await alice.signIn()
    const commit = await crawler.reach(await ok(again.put(rkey)))
    expect(crawler.events.filter(({ seq }) => !(seq > last.seq && Number.isSafeInteger(seq)))).toEqual([])
    expect(commit.since).toBe(
      crawler.events.find(({ type, did }) => type === '#sync' && did === alice.did).rev,
    )
    expect([await exportedKeys(again), await blobText(again, cid)]).toEqual([
      [rkey, 'kept'].sort(),
      'the blob of kept',
    ])
    expect(await it.faults()).toEqual([])
    last = commit
  }
})

test('a restored relay signs nothing while the directory is away, and resumes by itself', async () => {
  await using it = await stage()
  const alice = await it.signUp()
  const head = () => ok(client(it.url).get('sync.getLatestCommit', { did: alice.did }))
  const [old, port] = [await head(), freePorts()]
  await it.take()
  let isUp = false
  const front = Bun.serve({
    hostname: '127.0.0.1',
    port,
    fetch: ({ url }) =>
      isUp ? fetch(it.directory.url + new URL(url).pathname) : new Response('', { status: 503 }),
  })
  await using _ = { [Symbol.asyncDispose]: () => front.stop(true) }
  await it.restore({}, `http://localhost:${port}`)
  const again = await alice.signIn()
  expect(await outcome(again.put('early'))).toBe('503 RelayRestored')
  expect(await outcome(again.get('server.getServiceAuth', { aud: 'did:web:example.com' }))).toBe(
    '503 RelayRestored',
  )
  expect(await head()).toEqual(old)
  isUp = true
  await eventually(async () => {
    await it.relay.advance(MINUTE)
    return (await head()).rev > old.rev
  }, 'the account to be signed afresh')
  await ok(again.put('later'))
})

test('a restore ends sessions and releases of share 2, restarts the grace of an exit, and takes the handle from the DID', async () => {
  await using it = await stage()
  const [alice, leaver] = [await it.signUp(), await it.signUp()]
  const find = (did: string) => it.relay.run(Accounts.use((accounts) => accounts.find(did)))
  const [{ id }, { id: leaverId }, at] = [
    await find(alice.did),
    await find(leaver.did),
    await it.relay.time(),
  ]
  await it.relay.run(Accounts.use((accounts) => accounts.send(leaverId, { type: 'exit.requested', at })))
  const requested = { type: 'release.requested', requester: { deviceKey: 'key', deviceName: 'thief' } }
  await it.relay.run(
    Escrow.use((escrow) =>
      escrow.turn(id, ({ send }) =>
        Effect.andThen(send(requested), send({ type: 'code.accepted', at, hold: DAY })),
      ),
    ),
  )
  await it.take()
  await ok(alice.post('identity.updateHandle', { handle: 'renamed.test' }))

  await it.restore()
  expect((await alice.get('server.getSession')).status).not.toBe(200)
  expect(await it.relay.run(Escrow.use((escrow) => escrow.peek(id)))).toBeUndefined()
  expect((await find(leaver.did)).state.context.exitedAt).toBe(at + MINUTE)
  await eventually(async () => (await find(alice.did)).handle === 'renamed.test', 'the handle')
})

test('a wrong key, a used folder, an early clock and each kind of damage are refused by name', async () => {
  await using it = await stage()
  const cid = await attach(await it.signUp(), 'picture')
  const { id } = (await it.take()).manifest
  const data = join(scratch(), 'new')
  const restore = (more = {}) => it.run(restoreFolder, { data, ...more })
  const masterKey = join(scratch(), 'other.key')
  writeFileSync(masterKey, '1'.repeat(64))
  await expect(restore({ masterKey })).rejects.toThrow('is not the one that the snapshot')
  await expect(restore({ snapshot: 'yesterday' })).rejects.toThrow(`Its newest are ${id}`)
  await expect(restore({ snapshots: scratch() })).rejects.toThrow('has no snapshot')
  await expect(restore({ data: it.relay.folder })).rejects.toThrow('is not empty')
  expect(existsSync(data)).toBe(false)

  const manifest = join(it.options.snapshots, 'snapshots', id, 'manifest.json')
  const text = readFileSync(manifest, 'utf8')
  for (const [changed, message] of [
    [text.replace('"format": 1', '"format": 2'), 'from a newer Holdfast'],
    [text.replace('"accounts": 1', '"accounts": 2'), 'its manifest has been changed'],
    [text.slice(0, 50), 'its manifest cannot be read'],
  ]) {
    writeFileSync(manifest, changed)
    await expect(restore()).rejects.toThrow(message)
  }
  writeFileSync(manifest, text)

  const part = manifest.replace('manifest.json', 'relay.sqlite.000000')
  flipByte(part, 100)
  flipByte(join(it.options.snapshots, blobPath(cid)))
  const { faults } = await it.run((options) => Effect.flip(verify(options)))
  expect(faults).toEqual([
    expect.stringContaining('relay.sqlite.000000 is not'),
    expect.stringContaining(cid),
  ])
  await expect(restore()).rejects.toThrow('relay.sqlite.000000 is not what was stored')
  flipByte(part, 100)
  await expect(restore()).rejects.toThrow('--accept-lost-blobs')
  await expect(Effect.runPromise(Effect.scoped(claimFolder(data)))).rejects.toThrow('has not finished')
  const early = (options) => Effect.andThen(TestClock.setTime(DAY), restoreFolder(options))
  await expect(it.run(early, { data, acceptLostBlobs: true })).rejects.toThrow('Set the clock first')

  expect((await restore({ acceptLostBlobs: true })).missingBlobs).toEqual([cid])
  expect(readdirSync(data).filter((name) => name.startsWith('restore'))).toEqual([])
})

test('an account that was stored before its machine knew of restores is read as never restored', () => {
  const regions = [
    'standing.active',
    'moderation.takenDown',
    'residence.here',
    'hosting.mobileOnly',
    'signing.relay',
  ]
  const stored = { version: 1, states: regions.map((path) => `hosted.${path}`), context: {}, deadlines: [] }
  const { state } = decodePosition(accountActor, JSON.stringify(stored))
  expect(state.value.hosted).toMatchObject({ moderation: 'takenDown', continuity: 'unbroken' })
})
