import { expect, test } from 'bun:test'
import { readCarWithRoot, verifyCommitSig } from '@atproto/repo'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { commitIn } from '../../runtime/repo/blocks.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { ok, subscribe } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { KILLED } from '../support/wallet.ts'
import { done, renamed, stageForFile, stranger } from './stage.ts'
import { tokenOf, verifiesUnder } from './tokens.ts'

const { relay, front, mend, newOwner, newRelay } = await stageForFile()

const refuseOperations = () => {
  front.intercept = async (name, forward) => (name.startsWith('POST') ? badGateway() : forward())
}

test('a client posts all through a rotation, and a consumer verifies every commit', async () => {
  const owner = await newOwner()
  const keyNow = async () => (await owner.data()).verificationMethods.atproto
  const old = await keyNow()
  using firehose = await subscribe(relay.url, 0)
  const [posted, going] = [[], { on: true }]
  const posting = (async () => {
    while (going.on) posted.push(await ok(owner.app.put(`post${posted.length}`)))
  })()
  await owner.change('rotate')
  const atTheEnd = posted.length
  await eventually(() => posted.length > atTheEnd + 1)
  going.on = false
  await posting
  await firehose.reach(posted.at(-1))

  // A consumer may take another key only when it has just been told of the identity.
  const events = firehose.events.filter((event) => (event.repo ?? event.did) === owner.did)
  let [key, rev] = [old, null]
  for (const [index, event] of events.entries()) {
    if (!event.blocks) continue
    if (event.type === '#sync' && events[index - 1].type === '#identity') key = await keyNow()
    const { root, blocks } = await readCarWithRoot(event.blocks)
    expect(await verifyCommitSig(commitIn(blocks.get(root)), key)).toBe(true)
    if (event.type === '#commit') expect(event.since).toBe(rev)
    rev = event.rev
  }
  expect(key).not.toBe(old)
  expect(await owner.verified()).toHaveLength(posted.length)
})

test('a rotation replaces both keys, destroys the old ones, and signs the repo afresh', async () => {
  const owner = await newOwner()
  await ok(owner.app.put('before'))
  const old = await owner.keysHeld()
  const { keys, review } = (await owner.change('rotate')).context
  expect(await owner.data()).toMatchObject({
    rotationKeys: [owner.rootKey, keys.rotationKey],
    verificationMethods: { atproto: keys.signingKey },
  })
  expect(await owner.keysHeld()).toEqual(Object.values(keys).sort())
  for (const key of [...old, ...Object.values(keys)]) expect(review.lines.join()).toContain(key)
  expect(await owner.verified()).toEqual(['before'])
})

test('while the directory is down the old key goes on, and the same command finishes later', async () => {
  const owner = await newOwner()
  const before = await owner.data()
  refuseOperations()
  expect((await owner.attempt('rotate')).context.setback.code).toBe('DirectoryUnavailable')
  front.intercept = async () => badGateway()
  await ok(owner.app.put('meanwhile'))
  expect(verifiesUnder(await tokenOf(owner.app), before.verificationMethods.atproto)).toBe(true)
  expect([await owner.data(), await owner.verified()]).toEqual([before, ['meanwhile']])
  mend()
  await owner.change('rotate')
  expect((await owner.log()).entries).toHaveLength(2)
  expect(await owner.verified()).toEqual(['meanwhile'])
})

test.each(['write', 'service token'])(
  'if the wallet is gone once the DID has changed, the next %s is signed by the new key',
  async (what) => {
    using line = proxyTo(relay.url)
    const owner = await newOwner({ dials: line.url })
    front.once(/^POST/, (forward) => {
      line.intercept = async () => badGateway()
      return forward()
    })
    const { keys, relayTold } = (await owner.change('rotate')).context
    expect(relayTold).toBe(false)
    if (what === 'write') await ok(owner.app.put('next'))
    else expect(verifiesUnder(await tokenOf(owner.app), keys.signingKey)).toBe(true)
    await owner.verified()
    expect(await owner.keysHeld()).toEqual(Object.values(keys).sort())
  },
)

test('a rotation that is killed at each step in turn still ends with one new key', async () => {
  const owner = await newOwner()
  let state = KILLED
  for (let killAt = 1; state === KILLED; killAt++)
    state = await owner.attempt('rotate', undefined, { killAt })
  const named = (await owner.log()).entries.map(({ operation }) => operation.verificationMethods.atproto)
  expect(named.slice(1)).toEqual([done(state).context.keys.signingKey])
})

test('a rotation that is declined changes nothing', async () => {
  const owner = await newOwner()
  const on = { 'needs:agreement': () => ({ type: 'user.declined' }) }
  expect((await owner.attempt('rotate', undefined, { on })).value).toBe('cancelled')
  await ok(owner.app.put('after'))
  expect([(await owner.log()).entries.length, await owner.verified()]).toEqual([1, ['after']])
})

test("a rotation that is resumed after a move does not put the old relay's keys back", async () => {
  const [owner, other] = [await newOwner(), await newRelay()]
  refuseOperations()
  await owner.attempt('rotate')
  mend()
  done(await owner.wallet.ceremony(migrationActor, { to: other.url, origin: 'host' }))
  const moved = await owner.data()
  expect((await owner.attempt('rotate')).context.setback.code).toBe('KeysOutdated')
  expect(await owner.data()).toEqual(moved)
  const { keys } = (await owner.change('rotate')).context
  expect((await owner.status()).keys).toEqual(keys)
})

test("a labeler's key, another service, a second alias and a key of the owner's own survive every change", async () => {
  const owner = await newOwner()
  const [label, spare] = [stranger().getPublicKey(), stranger().getPublicKey()]
  const labeler = { type: 'AtprotoLabeler', endpoint: 'http://localhost:1' }
  const cid = await owner.signed(await owner.root(), (data) => ({
    rotationKeys: data.rotationKeys.toSpliced(1, 0, spare),
    verificationMethods: { ...data.verificationMethods, atproto_label: label },
    services: { ...data.services, atproto_labeler: labeler },
    alsoKnownAs: [...data.alsoKnownAs, 'https://alias.example'],
  }))
  await owner.change('accept', cid)
  for (const [kind, keys] of Object.entries({ lock: 2, unlock: 3, revoke: 2, rotate: 3 })) {
    await owner.change(kind)
    const data = await owner.data()
    expect(data).toMatchObject({
      verificationMethods: { atproto_label: label },
      services: { atproto_labeler: labeler },
      alsoKnownAs: [`at://${owner.handle}`, 'https://alias.example'],
    })
    expect([data.rotationKeys.slice(0, 2), data.rotationKeys.length]).toEqual([[owner.rootKey, spare], keys])
  }
})

test('a rotation builds on a handle that was changed directly at the directory, and keeps it', async () => {
  const owner = await newOwner()
  const cid = await owner.signed(await owner.root(), renamed('direct.test'))
  await owner.change('rotate')
  expect((await owner.log()).entries.at(-1).operation).toMatchObject({
    prev: cid,
    alsoKnownAs: ['at://direct.test'],
  })
})
