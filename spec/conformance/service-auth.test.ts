import { beforeAll, expect, test } from 'bun:test'
import { signUp, unknownDid } from './accounts.ts'
import { appPasswordToken, takenDownToken } from './lesser-sessions.ts'
import { expectedOfProxy } from './proxy-differences.ts'
import { verifiedClaims } from './stand-in.ts'
import { expectOutcome, ok, query } from './xrpc.ts'

const [aud, lxm] = ['did:web:video.example.com', 'com.atproto.repo.uploadBlob']
const createAccount = 'com.atproto.server.createAccount'
let alice: Awaited<ReturnType<typeof signUp>>

beforeAll(async () => {
  alice = await signUp()
})

const ask = (params, token = alice.accessJwt) => query('server.getServiceAuth', { aud, ...params }, { token })
const claimsOf = async (params) => verifiedClaims((await ok(ask(params))).token)
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds

test("a service token is signed by the DID's key, lasts a minute, and is never the same twice", async () => {
  const [first, second] = [await claimsOf({ lxm }), await claimsOf({})]
  expect(first).toMatchObject({ iss: alice.did, aud, lxm, exp: first.iat + 60 })
  expect(second).not.toHaveProperty('lxm')
  expect(first.jti).not.toBe(second.jti)
})

test('it may last up to an hour if it names a method', async () => {
  const exp = inSeconds(3500)
  expect((await claimsOf({ lxm, exp })).exp).toBe(exp)
  for (const params of [
    { exp },
    { lxm, exp: inSeconds(4000) },
    { lxm, exp: inSeconds(-5) },
    { lxm, exp: Date.now() },
  ])
    await expectOutcome(ask(params), '400 BadExpiration')
})

test('its audience is a DID of the protocol, with or without a service', async () => {
  for (const good of [unknownDid, `${aud}#bsky_chat`, 'did:web:localhost%3A1234'])
    expect((await claimsOf({ aud: good })).aud).toBe(good)
  const bad = [
    'example.com',
    'did:key:z6Mk',
    'did:plc:short',
    `${aud}:path`,
    `${aud}%3A8080`,
    `${aud}#`,
    `${aud}#a#b`,
  ]
  for (const each of [...bad, undefined]) await expectOutcome(ask({ aud: each }), '400 InvalidRequest')
})

test('none is given without a session, or for a method that manages the account', async () => {
  await expectOutcome(query('server.getServiceAuth', { aud }), '401 AuthMissing')
  for (const name of ['server.createAppPassword', 'identity.signPlcOperation', 'server.GETSESSION'])
    await expectOutcome(ask({ lxm: `com.atproto.${name}` }), '400 InvalidRequest')
})

test('one for chat or for moving takes a privileged app password', async () => {
  const [plain, privileged] = [await appPasswordToken(alice), await appPasswordToken(alice, true)]
  await ok(ask({ lxm }, plain))
  for (const name of [createAccount, 'chat.bsky.convo.sendMessage']) {
    await expectOutcome(ask({ lxm: name }, plain), '400 InvalidRequest')
    await ok(ask({ lxm: name }, privileged))
  }
})

test('an account that is taken down gets none but for moving', async () => {
  const token = await takenDownToken(await signUp())
  for (const params of [{}, { lxm }]) await expectOutcome(ask(params, token), '400 InvalidToken')
  await expectOutcome(ask({ lxm: createAccount }, token), await expectedOfProxy('movingWhileTakenDown'))
})
