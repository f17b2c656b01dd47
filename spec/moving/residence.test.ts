import { expect, test } from 'bun:test'
import { DAY, HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { homeData } from '../../runtime/identity/plc-operation.ts'
import { sql } from '../../runtime/store/database.ts'
import { lastCode } from '../mail/inbox.ts'
import { embeddedWallet, PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, exportedKeys, notes, ok, outcome, password } from '../relay/client.ts'
import { relayInProcess } from '../support/in-process.ts'
import {
  changeDid,
  ELSEWHERE,
  logOf,
  newKey,
  numbered,
  relayWithDirectory,
  repoOf,
  submit,
  traveller,
} from './traveller.ts'

const MOVED = { status: 401, body: { message: expect.stringContaining(`moved to ${ELSEWHERE}`) } }

async function resident(relay) {
  const person = await traveller(relay)
  const signingKey = await person.arrive()
  await ok(person.put('first'))
  const change = (home) => changeDid(relay.plc, person.did, person.key, home)
  return {
    ...person,
    signingKey,
    leave: () => change({ endpoint: ELSEWHERE, signingKey: newKey().id }),
    comeBack: () => change({ endpoint: relay.url, signingKey }),
  }
}

async function signDeparture(relay, person) {
  await ok(person.post('identity.requestPlcOperationSignature'))
  const { id } = newKey()
  const next = homeData({ rotationKeys: [id], signingKey: id, handle: person.handle, endpoint: ELSEWHERE })
  return (await ok(person.post('identity.signPlcOperation', { ...next, token: await lastCode(relay) })))
    .operation
}

test('a move that the relay signed stops writes from the moment that the directory has it', async () => {
  await using relay = await relayWithDirectory()
  const alice = await relay.signUp()
  const operation = await signDeparture(relay, alice)
  await ok(alice.put('before'))
  await submit(relay.plc, alice.did, operation)
  expect(await alice.put('after')).toMatchObject(MOVED)
  expect(await alice.remove('before')).toMatchObject(MOVED)
  expect(await exportedKeys(alice)).toEqual(['before'])
  await ok(alice.post('server.deactivateAccount', {}))
  expect(await alice.put('after')).toMatchObject(MOVED)
  expect(await outcome(alice.post('server.activateAccount'))).toBe('400 InvalidRequest')
})

test('an account that is leaving takes no write while the directory cannot say where it is', async () => {
  await using relay = await relayWithDirectory()
  const alice = await relay.signUp()
  await signDeparture(relay, alice)
  relay.setDirectoryDown(true)
  expect(await outcome(alice.put('unsure'))).toBe('503 DirectoryUnavailable')
  relay.setDirectoryDown(false)
  await ok(alice.put('sure'))
})

const tokenFor = (person, lxm: string) =>
  ok(person.get('server.getServiceAuth', { aud: 'did:web:elsewhere.example.com', lxm }))

/** How often two writes in a row ask the directory, when a write has only just done so. */
async function lookupsOfWrites(relay, person) {
  await ok(person.put(crypto.randomUUID()))
  let lookups = 0
  relay.proxy.intercept = (_, forward) => {
    lookups++
    return forward()
  }
  await ok(person.put(crypto.randomUUID()))
  await ok(person.put(crypto.randomUUID()))
  return lookups
}

test("after a token to open an account elsewhere, a move by the owner's own key stops the very next write", async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  await tokenFor(person, 'com.atproto.server.createAccount')
  await relay.restart(2 * DAY)
  const { accessJwt } = await ok(
    relay.anyone.post('server.createSession', { identifier: person.did, password }),
  )
  const write = () =>
    client(relay.url, accessJwt).post('repo.createRecord', {
      repo: person.did,
      collection: notes,
      record: {},
    })
  await ok(write())
  await person.leave()
  expect(await write()).toMatchObject(MOVED)
})

test("after the owner's export, a move stops the very next write, and a directory that is down stops none", async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  await ok(person.get('sync.getRepo', { did: person.did }))
  relay.setDirectoryDown(true)
  await ok(person.put('before'))
  relay.setDirectoryDown(false)
  await person.leave()
  expect(await person.put('lost')).toMatchObject(MOVED)
})

test("neither another's export, nor a token for another method, nor an old backup makes writes ask the directory", async () => {
  await using relay = await relayWithDirectory()
  const [person, stranger] = [await resident(relay), await relay.signUp()]
  await ok(stranger.get('sync.getRepo', { did: person.did }))
  await tokenFor(person, 'com.atproto.repo.uploadBlob')
  expect(await lookupsOfWrites(relay, person)).toBe(0)
  await ok(person.get('sync.getRepo', { did: person.did }))
  expect(await lookupsOfWrites(relay, person)).toBe(2)
  await relay.advance(HOUR)
  expect(await lookupsOfWrites(relay, person)).toBe(0)
})

test("a move behind the relay's back is seen within five minutes, and its undoing at once", async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  await person.leave()
  await relay.advance(5 * MINUTE)
  expect(await person.put('lost')).toMatchObject(MOVED)

  await relay.restart()
  relay.setDirectoryDown(true)
  expect(await person.put('lost')).toMatchObject(MOVED)
  relay.setDirectoryDown(false)
  await person.comeBack()
  await ok(person.put('second'))
  expect(await exportedKeys(person, person.signingKey)).toEqual(['first', 'second'])
})

test('the old host changes no handle in a DID that has moved, though its key is still there', async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  await person.leave()
  const { head } = await logOf(relay.plc, person.did)
  expect(await person.post('identity.updateHandle', { handle: 'left-behind.test' })).toMatchObject(MOVED)
  expect((await logOf(relay.plc, person.did)).head).toBe(head)
  await person.comeBack()
  await ok(person.post('identity.updateHandle', { handle: 'left-behind.test' }))
})

test('an import after a move that the relay has not seen yet stays off the firehose', async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  const events = () => relay.rows(sql`SELECT seq FROM events WHERE did = ${person.did}`)
  const before = await events()
  await person.leave()
  await ok(person.importCar((await repoOf(person, numbered(2))).car))
  expect(await events()).toEqual(before)
  expect(await person.put('lost')).toMatchObject(MOVED)
})

test('no write slips past while the relay is looking at the DID for another', async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  await person.leave()
  await relay.advance(5 * MINUTE)
  const second = Promise.withResolvers()
  relay.proxy.once(/^GET/, async (forward) => {
    second.resolve(await person.put('second'))
    return forward()
  })
  expect(await person.put('third')).toMatchObject(MOVED)
  expect(await second.promise).toMatchObject(MOVED)
})

test('a directory that is down, or silent, stops no account that is staying', async () => {
  await using relay = await relayWithDirectory()
  const person = await resident(relay)
  relay.setDirectoryDown(true)
  await relay.advance(5 * MINUTE)
  await ok(person.put('down'))

  await relay.advance(5 * MINUTE)
  const [asked, over] = [Promise.withResolvers(), Promise.withResolvers()]
  relay.proxy.intercept = (_, forward) => {
    asked.resolve()
    return over.promise.then(forward)
  }
  const write = person.put('silent')
  await asked.promise
  await relay.advance(2 * SECOND)
  await ok(write)
  await ok(person.put('not-asked-again'))
  over.resolve()
})

test('a relay that changes its own address loses no account', async () => {
  await using relay = await relayWithDirectory()
  const first = await relayInProcess(relay.plc)
  const person = await resident({ ...first, plc: relay.plc })
  await first.stop()
  const port = Number(new URL(first.url).port)
  const second = await relayInProcess(relay.plc, {
    folder: first.folder,
    port,
    settings: { url: 'https://new.example.com' },
  })
  const { accessJwt } = await ok(
    client(second.url).post('server.createSession', { identifier: person.did, password }),
  )
  const write = { repo: person.did, collection: notes, record: {} }
  await ok(client(second.url, accessJwt).post('repo.createRecord', write))
  await second.stop()
})

test('with a wallet, a password and an emailed code neither change the DID nor delete the account', async () => {
  await using relay = await relayWithDirectory()
  const { did } = await embeddedWallet(relay.url, relay.proxy.url, relay.time).run()
  const session = await ok(relay.anyone.post('server.createSession', { identifier: did, password: PASSWORD }))
  const app = client(relay.url, session.accessJwt)
  const refusal = {
    status: 403,
    body: { error: 'WalletRequired', message: expect.stringMatching(/Use the wallet/) },
  }
  await ok(app.post('identity.requestPlcOperationSignature'))
  expect(await app.post('identity.signPlcOperation', { token: await lastCode(relay) })).toMatchObject(refusal)
  await ok(app.post('server.requestAccountDelete'))
  const deletion = { did, password: PASSWORD, token: await lastCode(relay) }
  expect(await app.post('server.deleteAccount', deletion)).toMatchObject(refusal)
  expect(await ok(app.get('sync.getRepoStatus', { did }))).toMatchObject({ active: true })
})
