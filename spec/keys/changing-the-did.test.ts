// The rules by which a wallet changes its DID. Those of the watch and the lock are with their other tests.
import { expect, test } from 'bun:test'
import { adoptionActor } from '../../actors/wallet/adoption-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { HOUR } from '../../machines/durations.ts'
import { chainOf } from '../../runtime/identity/authority.ts'
import { proxyTo } from '../onboarding/proxy.ts'
import { password, signUp } from '../relay/client.ts'
import { newWallet } from '../support/wallet.ts'
import { codeFor, done, renamed, stageForFile, stranger, takeover } from './stage.ts'

const { plc, relay, newOwner } = await stageForFile()

test('the wallet builds and signs the genesis, with the handle in it, and the relay only submits it', async () => {
  const owner = await newOwner()
  const [genesis, ...others] = chainOf(await owner.log())
  expect([genesis.signer, others]).toEqual([owner.rootKey, []])
  expect(genesis.after).toMatchObject({
    rotationKeys: [owner.rootKey, (await owner.status()).keys.rotationKey],
    alsoKnownAs: [`at://${owner.handle}`],
  })
})

test("the wallet never signs what it is handed, and the directory's address is never the relay's word", async () => {
  using line = proxyTo(relay.url)
  using decoy = proxyTo(plc)
  const asked = []
  decoy.intercept = (name, forward) => asked.push(name) && forward()
  const lies = { directory: decoy.url, rotationKeys: [stranger().getPublicKey()] }
  line.intercept = async (name, forward) => {
    const answer = await forward()
    const lied = /^(GET \/v1\/(relay|account)|POST \/v1\/relay\/keys\/next)$/.test(name)
    return lied ? Response.json({ ...(await answer.json()), ...lies }, answer) : answer
  }
  const owner = await newOwner({ dials: line.url })
  const before = await owner.data()
  const { keys } = (await owner.change('rotate')).context
  expect(await owner.data()).toEqual({
    ...before,
    rotationKeys: [owner.rootKey, keys.rotationKey],
    verificationMethods: { atproto: keys.signingKey },
  })
  expect(asked).toEqual([])

  for (const signingKey of [owner.rootKey, 'did:key:nonsense']) {
    Object.assign(lies, { signingKey })
    expect((await owner.attempt('rotate')).context.setback.message).toContain('other than two keys')
  }
})

test('the wallet never builds on an unaccepted alert, but forks before it and says so', async () => {
  const owner = await newOwner()
  const intruder = stranger().getPublicKey()
  const notice = await owner.byRelay(renamed('kept.test'))
  await owner.byRelay((data) => ({ ...data, rotationKeys: data.rotationKeys.toSpliced(1, 0, intruder) }))
  const { review } = (await owner.change('rotate')).context
  expect(review.lines[0]).toContain(`Undone: The key ${intruder} can change the identity`)
  const { operation } = (await owner.log()).entries.at(-1)
  expect(operation).toMatchObject({ prev: notice, alsoKnownAs: ['at://kept.test'] })
  expect(operation.rotationKeys).not.toContain(intruder)
})

test('a change of root reapplies the accepted changes, and leaves the old root nothing to undo', async () => {
  const owner = await newOwner()
  const old = await owner.root()
  await owner.byRelay(renamed('accepted.test'))
  const { keys } = (await owner.change('rotate')).context
  const { rootKey } = done(await owner.wallet.ceremony(rootChangeActor)).context
  const log = await owner.log()
  expect(log.data).toMatchObject({
    rotationKeys: [rootKey, keys.rotationKey],
    verificationMethods: { atproto: keys.signingKey },
    alsoKnownAs: ['at://accepted.test'],
  })
  for (const { cid } of log.entries) await expect(owner.signed(old, takeover, cid)).rejects.toThrow('refused')
  expect((await owner.look()).value).toBe('clear')
})

test("an identity whose root was put on top by its host's key is provisional for 72 hours", async () => {
  const { did } = await signUp(relay.url, 'adopted')
  const wallet = newWallet({ password })
  const on = {
    'needs:emailCode': async ({ context }) => {
      expect(context.setback).toBeNull()
      wallet.answers.emailCode = await codeFor(relay, 'adopted@example.com')
      return { type: 'code.entered' }
    },
  }
  done(await wallet.ceremony(adoptionActor, { host: relay.url, directory: plc, identifier: did }, { on }))
  const { provisionalUntil } = await wallet.identity()
  expect((Date.parse(provisionalUntil) - Date.now()) / HOUR).toBeCloseTo(72, 0)
})
