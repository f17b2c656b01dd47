import { expect, test } from 'bun:test'
import { encode } from '@atproto/lex-cbor'
import { cidForCbor } from '@atproto/lex-data'
import { Effect } from 'effect'
import { DesktopLines } from '../../actors/relay/desktop-lines.ts'
import { rootStatementBytes } from '../../runtime/api/root-proof.ts'
import { unsignedCommit } from '../../runtime/repo/commit.ts'
import { repoOf, treeRootOf } from '../../runtime/repo/repos.ts'
import { nextRevision } from '../../runtime/repo/revision.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { ok, outcome } from '../relay/client.ts'
import { desktopOf, resume } from './desktops.ts'
import { stageForFile } from './stage.ts'
import { askForToken, tokenOf, verifiesUnder } from './tokens.ts'

const { relay, newOwner } = await stageForFile()

const unsignedToken = (claims: object) =>
  Buffer.from(
    [
      { typ: 'JWT', alg: 'ES256' },
      { aud: 'did:web:appview.test', ...claims },
    ]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.'),
  )

/** Asks as the relay would, with its head. `instead` is another head. */
async function signs(owner, desktop, bytes: Uint8Array, instead?: Uint8Array) {
  const head = instead ?? (await relay.run(repoOf(owner.did))).commitBlock
  const asked = DesktopLines.use((lines) =>
    lines.of(desktop.id).ask({ type: 'sign', head, bytes }, 'signature', 20_000),
  )
  return relay.run(Effect.match(asked, { onSuccess: () => 'signed', onFailure: ({ code }) => code }))
}

test('while the desktop signs, the relay holds no key that can, and the desktop signs only its own', async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  await ok(owner.app.put('before'))
  const soon = Math.floor(Date.now() / 1000) + 600
  const token = unsignedToken({ iss: owner.did, exp: soon })
  expect(await signs(owner, desktop, token)).toBe('DesktopDeclined')

  const { rotationKeys } = await owner.data()
  expect((await owner.change('desktopSigner')).context.review.lines.join()).toContain(
    'While the desktop is off',
  )
  expect(await owner.data()).toMatchObject({ rotationKeys, verificationMethods: { atproto: desktop.key } })
  expect(await owner.keysHeld()).toEqual([rotationKeys[1]])
  expect(await owner.verified()).toEqual(['before'])
  const { commitBlock: oldHead } = await relay.run(repoOf(owner.did))

  const rkeys = Array.from({ length: 10 }, (_, index) => `post${index}`)
  const tokens = async () => {
    for (const _ of rkeys) expect(verifiesUnder(await tokenOf(owner.app), desktop.key)).toBe(true)
  }
  await Promise.all([...rkeys.map((rkey) => ok(owner.app.put(rkey))), tokens(), tokens()])
  expect(await owner.verified()).toEqual(['before', ...rkeys])
  expect(await signs(owner, desktop, token, oldHead)).toBe('signed')

  const repo = await relay.run(repoOf(owner.did))
  const [next, tree] = [nextRevision(Date.now(), repo.rev), treeRootOf(repo)]
  const others = [
    encode(unsignedCommit(owner.did, next, await cidForCbor(encode({ e: [], l: null })))),
    encode(unsignedCommit(owner.did, repo.rev, tree)),
    encode(unsignedCommit('did:web:other.test', next, tree)),
    encode({ type: 'plc_tombstone', prev: (await owner.log()).head }),
    unsignedToken({ iss: 'did:web:other.test', exp: soon }),
    unsignedToken({ iss: owner.did, exp: soon + 86_400 }),
    rootStatementBytes({ relay: relay.url, did: owner.did, act: 'exit', challenge: 'any' }),
    Buffer.from(`holdfast-device-v1\n${relay.url}\nGET\n/v1/export/repo`),
    new Uint8Array(),
  ]
  for (const bytes of others) expect(await signs(owner, desktop, bytes)).toBe('DesktopDeclined')
  expect((await owner.attempt('rotate')).context.setback.code).toBe('DesktopSigns')
})

test('the relay can take the signing back while the desktop is away, and writes wait for its return', async () => {
  const owner = await newOwner()
  await using desktop = await desktopOf(owner)
  await owner.change('desktopSigner')
  await ok(owner.app.put('before'))
  await desktop.leave()
  expect(await outcome(owner.app.put('away'))).toBe('503 DesktopOffline')
  expect(await outcome(askForToken(owner.app))).toBe('503 DesktopOffline')

  const { keys } = (await owner.change('relaySigner')).context
  expect(await owner.status()).toMatchObject({ signer: 'relay', phase: 'offline' })
  expect(verifiesUnder(await tokenOf(owner.app), keys.signingKey)).toBe(true)
  expect(await owner.verified()).toEqual(['before'])
  expect(await outcome(owner.app.put('away'))).toBe('503 DesktopOffline')
  await desktop.start()
  await resume(owner.app, 'back')
  expect(await owner.verified()).toEqual(['back', 'before'])
  expect((await desktop.status()).alarm).toBeNull()

  await owner.change('desktopSigner')
  await desktop.leave()
  await owner.change('relaySigner')
  await desktop.remove()
  await ok(owner.app.put('removed'))
  expect(await owner.verified()).toHaveLength(3)
})

test('a relay that missed a change of signer goes by the DID, and so does the wallet', async () => {
  using line = proxyTo(relay.url)
  const owner = await newOwner({ dials: line.url })
  await using desktop = await desktopOf(owner)
  const deafTo = (route: RegExp) => {
    line.intercept = async (name, forward) => (route.test(name) ? badGateway() : forward())
  }
  deafTo(/account\/did/)
  await owner.change('desktopSigner')
  expect((await owner.status()).signer).toBe('relay')
  deafTo(/^$/)
  await owner.change('relaySigner')
  expect((await owner.data()).verificationMethods.atproto).not.toBe(desktop.key)

  await owner.change('desktopSigner')
  deafTo(/^DELETE/)
  await owner.change('revoke')
  expect(await outcome(owner.app.put('revoked'))).toBe('503 SignerUnavailable')
  await owner.change('rotate')
  await resume(owner.app, 'after')
  expect(await owner.verified()).toEqual(['after'])

  line.intercept = async (name, forward) => {
    if (name !== 'GET /v1/account') return forward()
    const status = await (await forward()).json()
    const devices = status.devices.map((device) => ({ ...device, publicKey: status.keys.signingKey }))
    return Response.json({ ...status, devices })
  }
  expect((await owner.attempt('desktopSigner')).context.setback.code).toBe('UntrustedDevice')
})
