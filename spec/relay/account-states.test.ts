import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { signUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import {
  exportedKeys,
  notes,
  type OwnRelay,
  ok,
  outcome,
  ownRelay,
  type Person,
  subscribe,
  writeOf,
} from './client.ts'
import { tablesOf } from './stored.ts'

let relay: OwnRelay
let stranger: Person
beforeAll(async () => {
  relay = await ownRelay()
  stranger = await relay.signUp()
})
afterAll(() => relay[Symbol.asyncDispose]())

/** Only an account with a wallet can have a desktop. */
async function grantWallet(did: string) {
  await relay.run(
    transact(sql`UPDATE actors SET state = replace(state, '"hasWallet":false', '"hasWallet":true')
      WHERE id = (SELECT id FROM accounts WHERE did = ${did})`),
  )
  await relay.restart()
}

async function issueKeys(did: string) {
  const { id } = await relay.account(did)
  const { keys, statements } = await relay.run(Keyring.useSync((keyring) => keyring.issue(id)))
  await relay.tell(did, { type: 'keys.issued', keys }, statements)
  return keys
}

/** Taken while the relay still has them, to stand in for a root key. */
const rotationKeys = new Map()

async function borrowRotationKey(did: string) {
  const { rotationKey } = (await relay.account(did)).state.context.keys
  rotationKeys.set(did, await relay.run(Keyring.use((keyring) => keyring.signer(rotationKey))))
}

/** The relay signs only with a key that the DID names. */
async function install(did: string, { signingKey }) {
  const { directory } = await relay.run(Resolver.useSync((resolver) => resolver))
  const { data, head } = await relay.run(directory.log(did))
  const operation = await relay.run(signUpdate(withHome(data, { signingKey }), head, rotationKeys.get(did)))
  await relay.run(directory.submit(did, operation))
  await relay.tell(did, { type: 'keys.installed' })
}

const telling =
  (...types: string[]) =>
  async (did: string) => {
    for (const type of types) await relay.tell(did, { type, desktop: 'desk' })
  }

const barring = [
  {
    name: 'deactivated',
    enter: telling('account.deactivated'),
    leave: telling('account.activated'),
    write: '401 AccountDeactivated',
    read: '400 RepoDeactivated',
    status: 'deactivated',
  },
  {
    name: 'taken down',
    enter: telling('takedown.applied'),
    leave: telling('takedown.lifted'),
    write: '401 AccountTakedown',
    read: '400 RepoTakendown',
    status: 'takendown',
  },
  {
    name: 'exiting',
    enter: telling('exit.requested'),
    leave: telling('exit.cancelled', 'account.activated'),
    write: '401 AccountDeactivated',
    read: '400 RepoDeactivated',
    status: 'deactivated',
  },
  {
    name: 'revoked',
    enter: (did) => borrowRotationKey(did).then(() => telling('keys.revoked')(did)),
    leave: (did) => issueKeys(did).then((keys) => install(did, keys)),
    write: '503 SignerUnavailable',
    read: '200',
  },
  {
    name: 'offline',
    enter: (did) =>
      grantWallet(did).then(() => telling('promotion.started', 'promotion.finished', 'desktop.lost')(did)),
    leave: telling('desktop.removed'),
    write: '503 DesktopOffline',
    read: '200',
  },
]

describe.each(barring)('an account that is $name', ({ enter, leave, write, read, status }) => {
  let alice: Person
  let blob: { ref: { $link: string } }
  beforeAll(async () => {
    alice = await relay.signUp()
    blob = (await ok(alice.upload('a picture'))).blob
    await ok(alice.put('a', { blob }))
    await enter(alice.did)
  })

  test(`answers every write with ${write} and changes nothing, also after a restart`, async () => {
    for (const prepare of [() => {}, () => relay.restart()]) {
      await prepare()
      const before = await tablesOf(relay)
      const writes = [
        alice.post('repo.createRecord', { repo: alice.did, collection: notes, record: {} }),
        alice.put('a'),
        alice.put('a', { blob }),
        alice.remove('a'),
        alice.apply([writeOf('create', 'b', {})]),
        alice.apply([]),
      ]
      expect(await Promise.all(writes.map(outcome))).toEqual(writes.map(() => write))
      expect(await tablesOf(relay)).toEqual(before)
    }
  })

  test(`answers a stranger's reads with ${read}`, async () => {
    const { did } = alice
    const params = { did, repo: did, collection: notes, rkey: 'a' }
    const cid = blob.ref.$link
    for (const reader of [relay.anyone, stranger]) {
      for (const method of ['getRepo', 'getRecord', 'getLatestCommit', 'listBlobs'])
        expect([method, await outcome(reader.get(`sync.${method}`, params))]).toEqual([method, read])
      expect(await outcome(reader.get('sync.getBlob', { did, cid }))).toBe(read)
      for (const method of ['getRecord', 'listRecords', 'describeRepo'])
        expect([method, (await reader.get(`repo.${method}`, params)).status]).toEqual([
          method,
          Number.parseInt(read, 10),
        ])
    }
  })

  test(`is ${status ?? 'active'} to the network`, async () => {
    const { did } = alice
    const { repos } = await ok(relay.anyone.get('sync.listRepos'))
    using stream = await subscribe(relay.url, 0)
    const [{ seq }] = await relay.rows(sql`SELECT max(seq) AS seq FROM events`)
    await stream.until((event) => event.seq === seq)
    for (const told of [
      await ok(relay.anyone.get('sync.getRepoStatus', { did })),
      repos.find((repo) => repo.did === did),
      stream.events.findLast((event) => event.type === '#account' && event.did === did),
    ])
      expect([told.active, told.status]).toEqual([!status, status])
  })

  test('can still be exported by its owner', async () => {
    expect(await exportedKeys(alice)).toEqual(['a'])
    await ok(alice.get('sync.getBlob', { did: alice.did, cid: blob.ref.$link }))
  })

  test('takes writes again once that is over', async () => {
    await leave(alice.did)
    await ok(alice.put('b'))
  })
})

test('the old key signs until the new one is installed, and then the repo verifies under the new one alone', async () => {
  const alice = await relay.signUp()
  const { signingKey } = await issueKeys(alice.did)
  const { commit } = await ok(alice.put('a'))
  expect(await exportedKeys(alice)).toEqual(['a'])

  await borrowRotationKey(alice.did)
  await install(alice.did, { signingKey })
  expect(await exportedKeys(alice, signingKey)).toEqual(['a'])
  expect(await exportedKeys(alice).catch(String)).toContain('signature')

  using stream = await subscribe(relay.url, 0)
  await stream.reach(await ok(alice.put('b')))
  const [identity, sync, next] = stream.events.slice(-3)
  expect([identity.type, sync.type, next.since]).toEqual(['#identity', '#sync', sync.rev])
  expect(sync.rev > commit.rev).toBe(true)
  expect(await exportedKeys(alice, signingKey)).toEqual(['a', 'b'])
})
