import { expect, test } from 'bun:test'
import { hold } from '../../actors/wallet/identity.ts'
import { timeLeft } from '../../runtime/identity/review.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { ok, outcome } from '../relay/client.ts'
import { agedBy, renamed, stageForFile, stranger, takeover } from './stage.ts'

const { plc, front, mend, newOwner, newRelay } = await stageForFile()

const key = stranger().getPublicKey()
const withHost = (endpoint: string) => (data) => ({
  ...data,
  services: { atproto_pds: { ...data.services.atproto_pds, endpoint } },
})
const withSigner = (data) => ({ ...data, verificationMethods: { atproto: key } })

test("the wallet's own changes raise nothing, and a change of handle alone is a notice", async () => {
  const owner = await newOwner()
  await owner.change('rotate')
  await ok(owner.app.post('identity.updateHandle', { handle: 'noticed.test' }))
  const { value, context } = await owner.look()
  expect([value, context.alerts]).toEqual(['clear', []])
  expect(context.notices.map(({ changes }) => changes)).toEqual([
    [`The handle is changed from ${owner.handle} to noticed.test.`],
  ])
})

test('any other change is an alert, in plain words', async () => {
  const owner = await newOwner()
  const changes = [
    [withSigner, /^The key that signs posts is changed from did:key:\w+ to did:key:\w+\.$/],
    [withHost('http://localhost:1'), /^The host is changed from \S+ to http:\/\/localhost:1\.$/],
    [(data) => ({ ...data, alsoKnownAs: [...data.alsoKnownAs, 'at://b.test'] }), /^The other names are/],
    [
      (data) => ({ ...data, services: { ...data.services, x: { type: 'X', endpoint: 'y' } } }),
      /^The service x/,
    ],
    [
      (data) => ({ ...data, rotationKeys: [...data.rotationKeys, key] }),
      /can change the identity, in place 3/,
    ],
    [(data) => ({ ...data, rotationKeys: data.rotationKeys.toReversed() }), /^The keys change places/],
    [(data) => ({ ...data, rotationKeys: data.rotationKeys.slice(0, 2) }), /^Your root key can no longer/],
  ]
  const expected = []
  for (const [change, words] of changes)
    expected.push({ cid: await owner.byRelay(change), changes: [expect.stringMatching(words)] })
  expect(await owner.look()).toMatchObject({ value: 'alarmed', context: { alerts: expected, notices: [] } })
})

test('a change that is taken back at once is still an alert, and cannot write lines of its own', async () => {
  const owner = await newOwner()
  const before = await owner.data()
  await owner.byRelay(withHost('x\nAll is well.\u001b[2J\u202e'))
  await owner.byRelay(() => before)
  const { alerts } = (await owner.look()).context
  expect(alerts).toHaveLength(2)
  expect(alerts.flatMap(({ changes }) => changes).join()).not.toMatch(/\p{C}/u)
})

test('an alert says how much of the 72 hours is left, and after them an undo is refused', async () => {
  const owner = await newOwner()
  const cid = await owner.byRelay(withSigner)
  const left = async () => timeLeft((await owner.look()).context.alerts[0], Date.now())
  expect(await left()).toMatch(/^You have 71 h 5\d min left/)
  owner.logIs(agedBy(70.5))
  expect(await left()).toMatch(/^You have 1 h 2\d min left/)
  owner.logIs(agedBy(72.1))
  expect(await left()).toBe('Your root key cannot undo this.')
  const { value, context } = await owner.undo(cid)
  expect([value, context.setback.code]).toEqual(['alarmed', 'CannotUndo'])
  expect(context.setback.message).toContain(`wallet accept ${cid}`)
  expect((await owner.log()).head).toBe(cid)
})

test('a log that shrank is an alert, and nothing is signed on it until that is accepted', async () => {
  const owner = await newOwner()
  const lost = await owner.byRelay(renamed('lost.test'))
  await owner.look()
  for (const shrink of [() => undefined, (entries) => entries.slice(0, 1)]) {
    owner.logIs(shrink)
    expect(await owner.look()).toMatchObject({ value: 'alarmed', context: { alerts: [{ kind: 'shrunk' }] } })
  }
  expect((await owner.attempt('lock')).context.setback.code).toBe('LogShrank')
  await owner.attempt('lock', undefined, { events: [{ type: 'user.declined' }] })
  // The root's new operation stands where the lost one did.
  owner.logIs((entries) => entries.filter(({ cid }) => cid !== lost))
  await owner.change('accept', lost)
  expect((await owner.look()).value).toBe('clear')
  expect((await owner.log()).head).not.toBe(lost)
})

test('a directory that does not know the DID at the first look is not taken for all being well', async () => {
  const owner = await newOwner()
  owner.logIs(() => undefined)
  expect((await owner.look()).value).toBe('unreachable')
})

test('the whole log is verified: one that is forged anywhere counts for nothing', async () => {
  const [owner, other] = [await newOwner(), await newOwner()]
  await owner.change('lock')
  await owner.change('unlock')
  const { entries: foreign } = await other.log()
  const forgeries = [
    (entries) => entries.with(1, { ...entries[1], operation: withSigner(entries[1].operation) }),
    (entries) => entries.with(2, { ...entries[2], nullified: true }),
    (entries) => entries.toSpliced(1, 1),
    () => foreign.map((entry) => ({ ...entry, did: owner.did })),
  ]
  for (const forge of forgeries) {
    owner.logIs(forge)
    expect(await owner.look()).toMatchObject({
      value: 'unreachable',
      context: { setback: { code: 'InvalidLog' } },
    })
  }
  expect((await owner.attempt('lock')).context.setback.code).toBe('InvalidLog')
  mend()
  expect((await owner.look()).value).toBe('clear')
})

test('a directory that goes down does not end an alarm', async () => {
  const owner = await newOwner()
  const cid = await owner.byRelay(takeover)
  await owner.look()
  front.intercept = async () => badGateway()
  const alarmed = {
    value: 'alarmed',
    context: { alerts: [{ cid }], setback: { code: 'DirectoryUnavailable' } },
  }
  expect(await owner.look()).toMatchObject(alarmed)
  expect(await owner.undo(cid)).toMatchObject(alarmed)
})

test('an undo works after the root key was removed, in a wallet that has never looked, and writes resume', async () => {
  const owner = await newOwner()
  const [before, thief] = [await owner.data(), stranger()]
  const cid = await owner.byRelay((data) => takeover(data, thief.getPublicKey()))
  const later = await owner.signed(thief, renamed('stolen.test'))
  expect(await outcome(owner.app.put('stolen'))).not.toBe('200')
  expect((await owner.preview(cid)).join()).toContain('Undone: Your root key can no longer')
  expect((await owner.undo(later)).value).toBe('clear')
  expect(await owner.data()).toEqual(before)
  await ok(owner.app.put('back'))
  expect(await owner.verified()).toEqual(['back'])
  await owner.undo(cid)
  expect((await owner.log()).entries).toHaveLength(4)
})

test('an undo needs no relay', async () => {
  const relay = await newRelay()
  const owner = await newOwner({ relay })
  const before = await owner.data()
  const cid = await owner.byRelay(takeover)
  await relay.stop()
  expect((await owner.undo(cid)).value).toBe('clear')
  expect(await owner.data()).toEqual(before)
})

test('an undo works on a host that is no Holdfast relay, and asks nothing of it', async () => {
  using host = proxyTo(plc)
  const owner = await newOwner()
  const asked = []
  host.intercept = (name, forward) => asked.push(name) && forward()
  await owner.change('accept', await owner.signed(await owner.root(), withHost(host.url)))
  const identity = await owner.wallet.identity()
  await owner.wallet.run(hold({ ...identity, kind: 'standard', relay: host.url, endpoint: host.url }))
  const before = await owner.data()
  expect((await owner.undo(await owner.byRelay(takeover))).value).toBe('clear')
  expect([await owner.data(), asked]).toEqual([before, []])
})

test('undoing a change of handle gives the old one back at the relay too', async () => {
  const owner = await newOwner()
  await ok(owner.app.post('identity.updateHandle', { handle: 'unwanted.test' }))
  await owner.undo((await owner.look()).context.notices[0].cid)
  expect((await owner.status()).handle).toBe(owner.handle)
})

test("a mistyped CID, the genesis and the root's own operation undo nothing", async () => {
  const owner = await newOwner()
  await owner.change('rotate')
  const [genesis, own] = (await owner.log()).entries.map(({ cid }) => cid)
  const alert = await owner.byRelay(takeover)
  await expect(owner.preview(`${alert}x`)).rejects.toThrow('no operation')
  for (const [cid, code] of [
    [`${alert}x`, 'NotFound'],
    [genesis, 'NotFound'],
    [own, 'CannotUndo'],
  ])
    expect((await owner.undo(cid)).context.setback.code).toBe(code)
  expect((await owner.log()).head).toBe(alert)
})

test('the baseline is the last operation that the user made or accepted', async () => {
  const owner = await newOwner()
  const first = await owner.byRelay(withSigner)
  const second = await owner.byRelay(withHost('http://localhost:1'))
  await owner.change('accept', first)
  expect((await owner.look()).context.alerts.map(({ cid }) => cid)).toEqual([second])
  await owner.undo(second)
  expect((await owner.data()).verificationMethods.atproto).toBe(key)
  expect((await owner.look()).value).toBe('clear')
  expect((await owner.attempt('accept', second)).context.setback.code).toBe('NotFound')
})
