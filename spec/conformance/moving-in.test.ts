import { afterAll, expect, test } from 'bun:test'
import { P256Keypair, parseDidKey } from '@atproto/crypto'
import { freePorts } from '../support/processes.ts'
import { newCredentials } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import {
  arrive,
  blobRef,
  changeAtDirectory,
  homeData,
  hostedAt,
  importCar,
  newIdentity,
  nextOperation,
  otherHost,
  plcData,
  repoOf,
  serveDidWeb,
  settle,
  withLabeler,
} from './identities.ts'
import { cidOf, note, notes, png } from './records.ts'
import { commitOf, exported, inverted } from './repos.ts'
import { target } from './target.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const stream = await watchFirehose()
afterAll(() => stream[Symbol.dispose]())

const newcomer = async () => arrive(await newIdentity())
const statusOf = (account) => ok(account.ask('server.checkAccountStatus'))
const missingBlobs = (account, params = {}) => ok(account.ask('repo.listMissingBlobs', params))
const activate = (account) => account.call('server.activateAccount')
const submit = (account, operation) => account.call('identity.submitPlcOperation', { operation })

test('an account that is moving in is inactive, and the network hears nothing of it', async () => {
  const identity = await newIdentity()
  const before = await plcData(identity.did)
  const events = await stream.during(identity.did, async () => {
    const alice = await arrive(identity)
    expect(alice.didDoc.id).toBe(identity.did)
    expect(await statusOf(alice)).toMatchObject({ activated: false, validDid: false, indexedRecords: 0 })
    await ok(importCar(alice, (await repoOf(alice, { one: note() })).car))
    await expectOutcome(alice.create(), '401 AccountDeactivated')
    await expectOutcome(activate(alice), '400 InvalidRequest')
    await expectOutcome(query('sync.getRepo', { did: alice.did }), '400 RepoDeactivated')
  })
  expect(events).toEqual([])
  expect(await plcData(identity.did)).toEqual(before)
})

test("a backup and the owner's keys are enough to move in, and activation tells the network", async () => {
  const [alice, image] = [await newcomer(), png()]
  const blob = await blobRef(image)
  const records = { plain: note(), pictured: note({ blob }) }
  const backup = await repoOf(alice, records)
  await ok(importCar(alice, backup.car))
  expect(await statusOf(alice)).toMatchObject({
    repoCommit: String(backup.cid),
    indexedRecords: 2,
    expectedBlobs: 1,
    importedBlobs: 0,
  })
  expect((await ok(alice.upload(image, 'image/png'))).blob).toEqual(blob)
  expect((await missingBlobs(alice)).blobs).toEqual([])

  expect((await stream.during(alice.did, () => ok(settle(alice)))).map(({ type }) => type)).toEqual([
    '#identity',
  ])
  expect(await statusOf(alice)).toMatchObject({ activated: false, validDid: true, importedBlobs: 1 })
  const events = await stream.during(alice.did, () => ok(activate(alice)))
  expect(gist(events).sort()).toEqual(['#account active', `#identity ${alice.handle}`, '#sync'])
  const sync = await commitOf(events.at(-1))
  expect(sync.root).toBe((await alice.head()).cid)
  expect(sync.root === String(backup.cid) ? 'kept' : 'signed afresh').toBe(await expected('activationCommit'))

  expect((await ok(alice.get({ rkey: 'pictured' }))).value).toEqual(records.pictured)
  expect(await ok(query('sync.getBlob', { did: alice.did, cid: blob.ref.$link }))).toEqual(image)
  const next = await stream.commit(await ok(alice.delete({ rkey: 'pictured' })))
  expect(next.rev > backup.rev).toBe(true)
  expect(await inverted(next)).toBe(String(sync.commit.data))
  expect((await exported(alice.did)).contents).toEqual({ [`${notes}/plain`]: await cidOf(records.plain) })
})

test('a move completes without the blobs that are lost, and names them', async () => {
  const alice = await newcomer()
  const [first, second] = await Promise.all([blobRef(png()), blobRef(png())])
  await ok(importCar(alice, (await repoOf(alice, { a: note({ first }), b: note({ second }) })).car))
  await ok(alice.upload(png(), 'image/png'))
  await ok(settle(alice))
  await ok(activate(alice))
  const page = await missingBlobs(alice, { limit: 1 })
  const rest = await missingBlobs(alice, { cursor: page.cursor })
  expect([page.blobs.length, rest.blobs.length]).toEqual([1, 1])
  expect([...page.blobs, ...rest.blobs]).toContainAllValues([
    { cid: first.ref.$link, recordUri: `at://${alice.did}/${notes}/a` },
    { cid: second.ref.$link, recordUri: `at://${alice.did}/${notes}/b` },
  ])
})

test('the server recommends its own keys, its address and the handle', async () => {
  const alice = await newcomer()
  expect(await ok(alice.ask('identity.getRecommendedDidCredentials'))).toEqual({
    alsoKnownAs: [`at://${alice.handle}`],
    rotationKeys: [expect.stringMatching(/^did:key:/)],
    verificationMethods: { atproto: expect.stringMatching(/^did:key:/) },
    services: hostedAt((await target()).pds),
  })
})

test('the server submits no operation that would leave the account unable to work there', async () => {
  const alice = await newcomer()
  const [home, before] = [await homeData(alice), await plcData(alice.did)]
  const faults = [
    ...Object.entries(before).map(([field, value]) => ({ [field]: value })),
    { services: { atproto_pds: { ...home.services.atproto_pds, type: 'SomethingElse' } } },
  ]
  for (const fault of faults) {
    await expectOutcome(
      submit(alice, await nextOperation(alice, { ...home, ...fault })),
      '400 InvalidRequest',
    )
  }
  await expectOutcome(submit(alice, { type: 'nonsense' }), '400 InvalidRequest')
  const forged = await nextOperation({ ...alice, root: await P256Keypair.create() }, home)
  await expectOutcome(submit(alice, forged), '400 InvalidRequest')
  expect(await plcData(alice.did)).toEqual(before)
})

test('activation waits until the DID names the address and both keys of the server', async () => {
  const alice = await newcomer()
  const [home, before] = [await homeData(alice), await plcData(alice.did)]
  for (const field of ['services', 'verificationMethods', 'rotationKeys']) {
    await changeAtDirectory(alice, { ...home, [field]: before[field] })
    await expectOutcome(activate(alice), '400 InvalidRequest')
  }
  await changeAtDirectory(alice, home)
  await ok(activate(alice))
})

test("a labeler's key and service, and a second alias, come along", async () => {
  const alice = await newcomer()
  const home = await homeData(alice)
  const data = { ...home, ...(await withLabeler(home)) }
  await ok(submit(alice, await nextOperation(alice, data)))
  await ok(activate(alice))
  expect(await plcData(alice.did)).toEqual(data)
})

test('a move by what the server recommends keeps the keys, services and aliases that are not its business', async () => {
  const alice = await newcomer()
  const extras = await withLabeler(await plcData(alice.did))
  await changeAtDirectory(alice, extras)
  await ok(settle(alice))
  await ok(activate(alice))
  const { verificationMethods, services, alsoKnownAs } = await plcData(alice.did)
  const kept = [
    extras.verificationMethods.atproto_label,
    extras.services.atproto_labeler,
    extras.alsoKnownAs[1],
  ]
  expect([verificationMethods.atproto_label, services.atproto_labeler, alsoKnownAs[1]]).toEqual(
    (await expected('recommendedExtras')) === 'kept' ? kept : [undefined, undefined, undefined],
  )
})

test('a signing key can be reserved, and one DID always gets the same', async () => {
  const reserve = async (input) => (await ok(procedure('server.reserveSigningKey', input))).signingKey
  const { did } = await newIdentity()
  const key = await reserve({ did })
  expect(parseDidKey(key).keyBytes.length).toBeGreaterThan(0)
  expect(await reserve({ did })).toBe(key)
  expect(new Set([key, await reserve({}), await reserve({})]).size).toBe(3)
})

test('a did:web moves in, and changes its handle, by editing its own document', async () => {
  const key = await P256Keypair.create()
  await using site = serveDidWeb(freePorts(), {
    verificationMethods: { atproto: key.did() },
    services: hostedAt(otherHost),
  })
  const alice = await arrive({ did: site.did, key })
  await ok(importCar(alice, (await repoOf(alice, { old: note() })).car))
  await expectOutcome(activate(alice), '400 InvalidRequest')
  Object.assign(site.data, await ok(alice.ask('identity.getRecommendedDidCredentials')))
  await ok(activate(alice))
  await ok(alice.put({ rkey: 'new' }))
  expect(Object.keys((await exported(alice.did)).contents).sort()).toEqual([`${notes}/new`, `${notes}/old`])
  await ok(procedure('server.createSession', { identifier: alice.handle, password: alice.password }))

  const { handle } = await newCredentials()
  await expectOutcome(alice.call('identity.updateHandle', { handle }), '400 InvalidRequest')
  site.data.alsoKnownAs = [`at://${handle}`]
  await ok(alice.call('identity.updateHandle', { handle }))
  expect(await ok(query('repo.describeRepo', { repo: handle }))).toMatchObject({
    did: site.did,
    handleIsCorrect: true,
  })
})
