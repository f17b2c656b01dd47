import { afterAll, expect, test } from 'bun:test'
import { fromDirectory, newCredentials, signIn, signUp } from './accounts.ts'
import { expected } from './differences.ts'
import { gist, watchFirehose } from './firehose.ts'
import { changeAtDirectory, plcData, signUpWithRoot, withLabeler } from './identities.ts'
import { target } from './target.ts'
import { expectOutcome, ok, procedure, query } from './xrpc.ts'

const [bob, stream] = await Promise.all([signUp(), watchFirehose()])
afterAll(() => stream[Symbol.dispose]())

const newHandle = async () => (await newCredentials()).handle
const rename = (account, handle) => account.call('identity.updateHandle', { handle })
const resolve = (handle) => query('identity.resolveHandle', { handle })

test('a new handle reaches the DID, the firehose, look-ups and sign-in', async () => {
  const [alice, handle] = [await signUp(), await newHandle()]
  const events = await stream.during(alice.did, () => ok(rename(alice, handle.toUpperCase())))
  expect(gist(events)).toEqual([`#identity ${handle}`])
  expect((await plcData(alice.did)).alsoKnownAs).toEqual([`at://${handle}`])
  expect(await ok(resolve(handle))).toEqual({ did: alice.did })
  await expectOutcome(resolve(alice.handle), '400 HandleNotFound')
  expect((await ok(signIn(alice, { identifier: handle }))).handle).toBe(handle)
  await expectOutcome(signIn(alice, { identifier: alice.handle }), '401 AuthenticationRequired')
  await ok(alice.create({ repo: handle }))
})

test('naming the same handle again announces it again', async () => {
  const events = await stream.during(bob.did, () => ok(rename(bob, bob.handle)))
  expect(gist(events)).toEqual([`#identity ${bob.handle}`])
})

test('a handle that cannot be had changes nothing', async () => {
  const [alice, { handleDomain }] = [await signUp(), await target()]
  const refusals = {
    [bob.handle]: '400 HandleNotAvailable',
    [`admin${handleDomain}`]: '400 HandleNotAvailable',
    [`ab${handleDomain}`]: '400 InvalidHandle',
    [`two.names${handleDomain}`]: '400 InvalidHandle',
    'name.local': '400 InvalidHandle',
    'not a handle': '400 InvalidRequest',
  }
  const events = await stream.during(alice.did, async () => {
    for (const [handle, refusal] of Object.entries(refusals))
      await expectOutcome(rename(alice, handle), refusal)
  })
  expect(events).toEqual([])
  expect(await fromDirectory(`${alice.did}/log`)).toHaveLength(1)
  expect((await ok(alice.ask('server.getSession'))).handle).toBe(alice.handle)
})

test('its last owner can take a released handle back', async () => {
  const alice = await signUp()
  await ok(rename(alice, await newHandle()))
  await ok(rename(alice, alice.handle))
  expect(await ok(resolve(alice.handle))).toEqual({ did: alice.did })
})

test('a stranger may have to wait for a released handle', async () => {
  const alice = await signUp()
  await ok(rename(alice, await newHandle()))
  const application = { ...(await newCredentials()), handle: alice.handle }
  await expectOutcome(procedure('server.createAccount', application), await expected('releasedHandle'))
})

test("a labeler's key and service, a second alias and the owner's key survive a change of handle", async () => {
  const [alice, handle] = [await signUpWithRoot(), await newHandle()]
  await changeAtDirectory(alice, await withLabeler(await plcData(alice.did)))
  const before = await plcData(alice.did)
  await ok(rename(alice, handle))
  expect(await plcData(alice.did)).toEqual({
    ...before,
    alsoKnownAs: [`at://${handle}`, before.alsoKnownAs[1]],
  })
})

test('a handle that was set at the directory is taken up by naming it', async () => {
  const [alice, handle] = [await signUpWithRoot(), await newHandle()]
  await changeAtDirectory(alice, { alsoKnownAs: [`at://${handle}`] })
  await ok(rename(alice, handle))
  expect((await plcData(alice.did)).alsoKnownAs).toEqual([`at://${handle}`])
  expect(await ok(resolve(handle))).toEqual({ did: alice.did })
})

test('a server that is locked out of the DID keeps the old handle, and leaves the new one free', async () => {
  const [alice, handle] = [await signUpWithRoot(), await newHandle()]
  await changeAtDirectory(alice, { rotationKeys: [alice.root.did()] })
  await expectOutcome(rename(alice, handle), await expected('handleWithoutRotationKey'))
  expect(await ok(resolve(alice.handle))).toEqual({ did: alice.did })
  await signUp({ handle })
})
