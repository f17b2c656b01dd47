import { expect, test } from 'bun:test'
import { P256Keypair } from '@atproto/crypto'
import { fromDirectory, newCredentials, signUpPlain, uniqueName, unknownDid } from './accounts.ts'
import { expected } from './differences.ts'
import { exported } from './repos.ts'
import { target } from './target.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const signUp = (input = {}) => signUpPlain('createAccount', input)
const alice = await signUp()
const domain = (await target()).handleDomain

const attempt = async (input) => procedure('server.createAccount', { ...(await newCredentials()), ...input })

test('a new account is signed in at once', async () => {
  expect(alice.did).toMatch(/^did:plc:[a-z2-7]{24}$/)
  const session = await ok(query('server.getSession', {}, { token: alice.accessJwt }))
  expect(session).toMatchObject({ did: alice.did, handle: alice.handle })
  await ok(procedure('server.refreshSession', undefined, { token: alice.refreshJwt }))
})

test("a new account's DID names its handle and this server", async () => {
  expect(await fromDirectory(alice.did)).toMatchObject({
    id: alice.did,
    alsoKnownAs: [`at://${alice.handle}`],
    service: [
      { id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: (await target()).pds },
    ],
  })
})

test('sign-up answers with the DID document', () => {
  expect(alice.didDoc).toMatchObject({ id: alice.did, alsoKnownAs: [`at://${alice.handle}`] })
})

test("a new account has an empty repo, signed by the DID's key", async () => {
  const { commit, contents } = await exported(alice.did)
  expect(commit).toMatchObject({ did: alice.did, version: 3, prev: null })
  expect(contents).toEqual({})
})

test('a handle and an email are kept in lower case', async () => {
  const { handle, email } = await newCredentials()
  const account = await signUp({ handle: handle.toUpperCase(), email: email.toUpperCase() })
  expect(account.handle).toBe(handle)
  expect(await ok(query('server.getSession', {}, { token: account.accessJwt }))).toMatchObject({
    handle,
    email,
  })
})

test("a recovery key outranks the server's rotation key", async () => {
  const recoveryKey = (await P256Keypair.create()).did()
  const { did } = await signUp({ recoveryKey })
  const { rotationKeys } = await fromDirectory(`${did}/data`)
  expect(rotationKeys[0]).toBe(recoveryKey)
  expect(rotationKeys.length).toBeGreaterThan(1)
})

test('a malformed recovery key is refused, and leaves the handle and email free', async () => {
  const credentials = await newCredentials()
  const refused = attempt({ ...credentials, recoveryKey: 'did:key:nonsense' })
  await expectOutcome(refused, '400 InvalidRequest')
  await ok(attempt(credentials))
})

test.each(['under_score', '-leading', 'trailing-', 'two words', '', 'jöhn'])(
  'the name "%s", which no handle may have, is refused',
  (name) => expectOutcome(attempt({ handle: name + domain }), '400 InvalidRequest', 'handle'),
)

test.each([
  ['too short', 'ab'],
  ['too long', 'x'.repeat(19)],
  ['in two parts', 'first.second'],
])('a name that is %s is refused', (_, name) =>
  expectOutcome(attempt({ handle: name + domain }), '400 InvalidHandle'),
)

test('a name of 18 characters is accepted', () => signUp({ handle: uniqueName().padEnd(18, 'x') + domain }))

test.each(['admin', 'www', 'support'])('the name "%s" is reserved', (name) =>
  expectOutcome(attempt({ handle: name + domain }), '400 HandleNotAvailable'),
)

test("a handle outside the server's domains is refused", () =>
  expectOutcome(attempt({ handle: `${uniqueName()}.example.com` }), '400 UnsupportedDomain'))

test('a handle under a top-level domain that can never resolve is refused', () =>
  expectOutcome(attempt({ handle: `${uniqueName()}.local` }), '400 InvalidHandle'))

test('a handle that is taken is refused in any case of letters', async () => {
  await expectOutcome(attempt({ handle: alice.handle }), '400 InvalidRequest')
  await expectOutcome(attempt({ handle: alice.handle.toUpperCase() }), '400 InvalidRequest')
  expect(await ok(query('identity.resolveHandle', { handle: alice.handle }))).toEqual({ did: alice.did })
})

test('an email that is taken is refused in any case of letters', async () => {
  await expectOutcome(attempt({ email: alice.email }), '400 InvalidRequest')
  await expectOutcome(attempt({ email: alice.email.toUpperCase() }), '400 InvalidRequest')
})

test.each([[undefined], [''], ['no-at-sign'], ['two@@mail.test'], ['@mail.test'], ['a b@mail.test']])(
  'the email %p is refused',
  (email) => expectOutcome(attempt({ email }), '400 InvalidRequest'),
)

test.each(['k3!vQz9#pLw', 'hunter2'])(
  'the weak password "%s" meets the policy of the server',
  async (password) => expectOutcome(attempt({ password }), await expected('weakPassword')),
)

test('a password of more than 256 characters is refused', () =>
  expectOutcome(attempt({ password: alice.password.padEnd(257, alice.did) }), '400 InvalidRequest'))

test('an existing DID cannot be claimed without proof', async () => {
  await expectOutcome(attempt({ did: unknownDid }), '401 AuthenticationRequired')
})

test('of several sign-ups that race for one handle, exactly one gets it', async () => {
  const { handle } = await newCredentials()
  const answers = await Promise.all([1, 2, 3].map(() => attempt({ handle })))
  const winners = answers.filter(({ status }) => status === 200)
  expect(winners).toHaveLength(1)
  expect(await ok(query('identity.resolveHandle', { handle }))).toEqual({ did: winners[0].body.did })
})
