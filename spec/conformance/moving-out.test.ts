import { expect, test } from 'bun:test'
import { P256Keypair } from '@atproto/crypto'
import { mailedCode, newCredentials, signUpPlain } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import {
  changeAtDirectory,
  hostedAt,
  otherHost,
  plcData,
  sendToDirectory,
  signUpWithRoot,
  withLabeler,
} from './identities.ts'
import { expectExports, expectWrites, furnishedAccount } from './standing.ts'
import { expectOutcome, ok } from './xrpc.ts'

const signUp = () => signUpPlain('signPlcOperation')
const newKey = async () => (await P256Keypair.create()).did()
const plcCode = (account) => mailedCode(account, 'identity.requestPlcOperationSignature')
const sign = (account, input) => account.call('identity.signPlcOperation', input)
const signed = async (account, change) =>
  (await ok(sign(account, { ...change, token: await plcCode(account) }))).operation

const elsewhere = async () => ({
  rotationKeys: [await newKey()],
  verificationMethods: { atproto: await newKey() },
  services: hostedAt(otherHost),
})

async function expectMoved(account) {
  const answer = await expected('writeAfterMove')
  await expectWrites(account, answer)
  if (answer !== '200') await expectOutcome(account.create(), answer, `has moved to ${otherHost}`)
}

test("a signature takes the account's own code, once, and changes nothing by itself", async () => {
  const [alice, bob] = await Promise.all([signUp(), signUp()])
  const [before, token] = [await plcData(alice.did), await plcCode(alice)]
  await expectOutcome(sign(alice, {}), '400 InvalidRequest')
  for (const wrong of [
    'AAAAA-AAAAA',
    await plcCode(bob),
    await mailedCode(alice, 'server.requestAccountDelete'),
  ]) {
    await expectOutcome(sign(alice, { token: wrong }), '400 InvalidToken')
  }
  const change = await elsewhere()
  expect((await ok(sign(alice, { ...change, token }))).operation).toMatchObject({ ...before, ...change })
  await expectOutcome(sign(alice, { token }), '400 InvalidToken')
  expect(await plcData(alice.did)).toEqual(before)
  await expectWrites(alice, '200')
})

test('a malformed change may be refused', async () => {
  const alice = await signUp()
  const input = { token: await plcCode(alice), services: { atproto_pds: 'nonsense' } }
  await expectOutcome(sign(alice, input), await expected('malformedPlcChange'))
})

test("a new key builds on the directory's latest: its handle, aliases, other keys and services stay", async () => {
  const [alice, { handle }] = await Promise.all([signUpWithRoot(), newCredentials()])
  await changeAtDirectory(
    alice,
    await withLabeler({ ...(await plcData(alice.did)), alsoKnownAs: [`at://${handle}`] }),
  )
  const before = await plcData(alice.did)
  const rotationKeys = before.rotationKeys.with(0, await newKey())
  await sendToDirectory(alice.did, await signed(alice, { rotationKeys }))
  expect(await plcData(alice.did)).toEqual({ ...before, rotationKeys })
  await expectWrites(alice, '200')
})

test('an app that is still signed in after a move is told so, and its owner can still export', async () => {
  const alice = await furnishedAccount(signUp())
  const operation = await signed(alice, await elsewhere())
  await ok(alice.create())
  await sendToDirectory(alice.did, operation)
  await expectMoved(alice)
  await expectExports(alice, alice.ask, '200')
  expect((await ok(alice.ask('server.checkAccountStatus'))).validDid).toBe(false)
})

test('the owner deactivates after the DID has moved, and cannot activate again', async () => {
  using stream = await watchFirehose()
  const alice = await signUp()
  await sendToDirectory(alice.did, await signed(alice, await elsewhere()))
  const events = await stream.during(alice.did, () => ok(alice.call('server.deactivateAccount', {})))
  expect(gist(events)).toEqual(['#account deactivated'])
  await expectWrites(alice, '401 AccountDeactivated')
  await expectOutcome(alice.call('server.activateAccount'), '400 InvalidRequest')
})

test("a move by the owner's own key is noticed, and so is its undoing", async () => {
  const alice = await signUpWithRoot()
  const home = await plcData(alice.did)
  await changeAtDirectory(alice, { ...(await elsewhere()), rotationKeys: [alice.root.did()] })
  await expectMoved(alice)
  await changeAtDirectory(alice, home)
  await expectWrites(alice, '200')
})
