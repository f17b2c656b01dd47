import { describe, expect, test } from 'bun:test'
import { Secp256k1Keypair } from '@atproto/crypto'
import { newCredentials, signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { arrive, keysInDocument, newIdentity, secondsFromNow, serviceToken } from './identities.ts'
import { accountSubject } from './operator.ts'
import { note, png } from './records.ts'
import { appViewStandIn } from './stand-in.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const upload = (token) =>
  procedure('repo.uploadBlob', png(), { token, headers: { 'content-type': 'image/png' } })
const bring = async ({ did }, token) =>
  procedure('server.createAccount', { ...(await newCredentials()), did }, { token })

const [hosted, stranger] = await Promise.all([newIdentity().then(arrive), newIdentity()])

describe.each([
  ['repo.uploadBlob', hosted, upload],
  ['server.createAccount', stranger, (token) => bring(stranger, token)],
])('%s refuses a token', (method, identity, send) => {
  test.each([
    ['for another service', { aud: 'did:web:elsewhere.test' }, '401 BadJwtAudience'],
    ['for another method', { lxm: 'com.atproto.repo.createRecord' }, '401 BadJwtLexiconMethod'],
    ['that has expired', { exp: secondsFromNow(-600) }, '401 JwtExpired'],
  ])('%s', async (_, claims, refusal) => {
    await expectOutcome(send(await serviceToken(identity, method, claims)), refusal)
  })

  test("that any key but the DID's signing key signed", async () => {
    for (const key of [await Secp256k1Keypair.create(), identity.root]) {
      await expectOutcome(send(await serviceToken({ ...identity, key }, method)), '401 BadJwtSignature')
    }
  })
})

test("a token that the account's key signed uploads a blob for it, and does nothing else", async () => {
  await ok(upload(await serviceToken(hosted, 'repo.uploadBlob')))
  expect((await ok(hosted.ask('server.checkAccountStatus'))).importedBlobs).toBe(1)
  const token = await serviceToken(hosted, 'server.getSession')
  await expectOutcome(query('server.getSession', {}, { token }), '400 InvalidToken')
})

test('a video service uploads with a token from getServiceAuth, and the account uses the blob', async () => {
  const [alice, { did: aud }] = await Promise.all([signUp(), ok(query('server.describeServer'))])
  const { token } = await ok(alice.ask('server.getServiceAuth', { aud, lxm: 'com.atproto.repo.uploadBlob' }))
  await ok(alice.create({ record: note(await ok(upload(token))) }))
})

test("an issuer's clock may be a little fast, and on some servers a little slow", async () => {
  const token = (claims) => serviceToken(hosted, 'repo.uploadBlob', claims)
  await ok(upload(await token({ iat: secondsFromNow(30) })))
  await expectOutcome(upload(await token({ exp: secondsFromNow(-2) })), await expected('slowIssuerClock'))
})

test('a DID that has no account here uploads nothing', async () => {
  await expectOutcome(
    upload(await serviceToken(stranger, 'repo.uploadBlob')),
    await expected('uploadByStranger'),
  )
})

test('a DID is brought only by its own token for that method', async () => {
  const method = 'server.createAccount'
  await expectOutcome(bring(stranger), '401 AuthenticationRequired')
  await expectOutcome(bring(stranger, await serviceToken(hosted, method)), '401 AuthenticationRequired')
  await expectOutcome(
    bring(stranger, await serviceToken(stranger, method, { lxm: undefined })),
    '401 BadJwtLexiconMethod',
  )
  await expectOutcome(bring(stranger, 'nonsense'), '401 BadJwt')
  await expectOutcome(bring(hosted, hosted.accessJwt), '401 BadJwtType')
  await expectOutcome(bring(hosted, await serviceToken(hosted, method)), '400 AlreadyExists')
  await ok(hosted.ask('server.checkAccountStatus'))
})

test("the moderation service moderates by either of its keys, but has not the operator's powers", async () => {
  const [key, labelKey, alice] = await Promise.all([
    Secp256k1Keypair.create(),
    Secp256k1Keypair.create(),
    signUp(),
  ])
  // A server may have cached another stand-in's document, and looks again only if the old key is on this curve.
  await using site = await appViewStandIn()
  site.document.verificationMethod = keysInDocument(site.did, {
    atproto: key.did(),
    atproto_label: labelKey.did(),
  })
  const [service, labeler] = [
    { did: site.did, key },
    { did: `${site.did}#atproto_labeler`, key: labelKey },
  ]
  const call = async (issuer, method, input) =>
    procedure(method, input, { token: await serviceToken(issuer, method) })
  const takeDown = (issuer, applied) =>
    call(issuer, 'admin.updateSubjectStatus', { subject: accountSubject(alice), takedown: { applied } })

  await expectOutcome(takeDown(hosted, true), '401 UntrustedIss')
  await ok(takeDown(service, true))
  await expectOutcome(alice.create(), '401 AccountTakedown')
  await expectOutcome(takeDown({ ...labeler, key }, false), '401 BadJwtSignature')
  await ok(takeDown(labeler, false))
  await expectOutcome(call(service, 'admin.deleteAccount', { did: alice.did }), '401 AuthenticationRequired')
  await ok(alice.create())
})
