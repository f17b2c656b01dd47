import { expect, test } from 'bun:test'
import { proxyTo } from '../onboarding/proxy.ts'
import { ok, outcome } from '../relay/client.ts'
import { agedBy, renamed, stageForFile, stranger, takeover } from './stage.ts'
import { askForToken } from './tokens.ts'

const { relay, front, newOwner } = await stageForFile()

async function expectRevoked(owner) {
  const { rotationKeys, verificationMethods, services } = await owner.data()
  expect([rotationKeys, verificationMethods]).toEqual([[owner.rootKey], {}])
  expect(services.atproto_pds.endpoint).toBe(relay.url)
}

async function useUpAllowance(owner) {
  for (let count = 1; count < 10; count++) await owner.byRelay(renamed(`spam${count}.test`))
  await expect(owner.byRelay(renamed('more.test'))).rejects.toThrow('at most 10 operations')
}

test('an honest relay stops signing before the DID changes, and destroys both keys', async () => {
  const owner = await newOwner()
  const meanwhile = []
  front.once(/^POST/, async (forward) => {
    meanwhile.push(await outcome(owner.app.put('late')), await outcome(askForToken(owner.app)))
    return forward()
  })
  await owner.change('revoke')
  expect(meanwhile).toEqual(['503 SignerUnavailable', '503 SignerUnavailable'])
  await expectRevoked(owner)
  expect(await owner.keysHeld()).toEqual([])
})

test('the account stays revoked until a rotation, and then its repo verifies under the new key', async () => {
  const owner = await newOwner()
  await ok(owner.app.put('before'))
  await owner.change('revoke')
  await owner.change('revoke')
  await owner.app.post('server.activateAccount')
  await owner.asDevice((client) => client.onboarding.createRelayKeys())
  const declined = { on: { 'needs:agreement': () => ({ type: 'user.declined' }) } }
  await owner.attempt('rotate', undefined, declined)
  for (const kind of ['unlock', 'desktopSigner']) {
    const state = await owner.attempt(kind)
    expect(state.context.setback.message).toContain('rotate-signing-key')
    await owner.attempt(kind, undefined, { events: [{ type: 'user.declined' }] })
  }
  expect((await owner.status()).signer).toBe('revoked')
  expect(await outcome(owner.app.put('refused'))).toBe('503 SignerUnavailable')

  const { keys } = (await owner.change('rotate')).context
  expect((await owner.data()).rotationKeys).toEqual([owner.rootKey, keys.rotationKey])
  expect(await owner.verified()).toEqual(['before'])
  await ok(owner.app.put('after'))
})

test('a revocation works against a relay that has taken the root key out of the DID', async () => {
  const owner = await newOwner()
  await owner.byRelay(takeover)
  expect((await owner.change('revoke')).context.review.lines[0]).toStartWith('Undone:')
  await expectRevoked(owner)
  expect(await outcome(owner.app.put('refused'))).toBe('503 SignerUnavailable')
  await owner.change('rotate')
  await ok(owner.app.put('after'))
  expect(await owner.verified()).toEqual(['after'])
})

test.each(['revoke', 'lock'])(
  "%s works against a relay that has used up the directory's allowance",
  async (kind) => {
    const owner = await newOwner()
    await useUpAllowance(owner)
    await owner.change(kind)
    expect((await owner.data()).rotationKeys).toEqual([owner.rootKey])
  },
)

test('a revocation works against a relay that changes the DID while the wallet signs', async () => {
  const owner = await newOwner()
  const key = await owner.relayKey('rotationKey')
  front.once(/^POST/, (forward) => owner.signed(key, takeover).then(forward))
  await owner.change('revoke')
  await expectRevoked(owner)
})

test('a revocation works against a relay that says yes and does nothing', async () => {
  using line = proxyTo(relay.url)
  const owner = await newOwner({ dials: line.url })
  const key = await owner.relayKey('rotationKey')
  line.intercept = async (name, forward) =>
    name === 'POST /v1/challenges' ? forward() : new Response(null, { status: 204 })
  await owner.change('revoke')
  await expectRevoked(owner)
  await expect(owner.signed(key, takeover, (await owner.log()).entries[0].cid)).rejects.toThrow('higher key')
})

test.each(['revoke', 'lock'])(
  '%s also takes out a key that the relay slipped in too long ago to undo',
  async (kind) => {
    const owner = await newOwner()
    const second = stranger().getPublicKey()
    const cid = await owner.byRelay((data) => ({ ...data, rotationKeys: [...data.rotationKeys, second] }))
    owner.logIs(agedBy(73))
    await owner.change('accept', cid)
    await owner.change(kind)
    expect((await owner.data()).rotationKeys).toEqual([owner.rootKey])
  },
)

test('a locked identity names only the root, goes on posting, and stays locked through new keys', async () => {
  const owner = await newOwner()
  await owner.change('lock')
  await owner.change('lock')
  expect((await owner.log()).entries).toHaveLength(2)
  await expect(owner.byRelay(takeover)).rejects.toThrow('not by a rotation key')
  await ok(owner.app.put('locked'))
  for (const kind of ['rotate', 'revoke', 'rotate']) {
    await owner.change(kind)
    expect((await owner.data()).rotationKeys).toEqual([owner.rootKey])
  }
  expect(await owner.verified()).toEqual(['locked'])
})

test('while it is locked a handle changes only through the wallet, and after an unlock through an app', async () => {
  const owner = await newOwner()
  const rename = (handle) => outcome(owner.app.post('identity.updateHandle', { handle }))
  await owner.change('lock')
  expect(await rename('by-app.test')).toBe('400 RotationKeyRequired')
  await owner.change('handle', 'by-wallet.test')
  expect((await owner.status()).handle).toBe('by-wallet.test')
  await owner.change('unlock')
  expect(await rename('by-app.test')).toBe('200')
  expect((await owner.data()).alsoKnownAs).toEqual(['at://by-app.test'])
})
