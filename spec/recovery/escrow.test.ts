import { expect, test } from 'bun:test'
import { Effect } from 'effect'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { callAsRoot } from '../../actors/wallet/root-proof.ts'
import { lookAround } from '../../actors/wallet/vigil.ts'
import { openWatch } from '../../actors/wallet/watch-actor.ts'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, ok } from '../relay/client.ts'
import { expectInCharge, recover, refusalOf, stageForFile, statusOf } from './stage.ts'

const stage = stageForFile({ escrowHold: DAY })

/** A device that the relay does not know, asking for the owner's share 2. */
function asker(owner, answers = {}) {
  const wallet = stage.wallet({ files: [owner.first], ...answers })
  return {
    wallet,
    ask: (options = {}) => recover(wallet, owner, { usesEscrow: true, ...options }),
    collect: (code?: string) =>
      wallet.run(callAsDevice(owner, (api) => api.release.collect({ payload: { did: owner.did, code } }))),
  }
}

const noCode = { code: async () => undefined }
const alertOf = async (owner) => (await statusOf(owner.wallet)).escrowRelease
const cancel = (owner) =>
  owner.wallet.run(
    callAsRoot(owner, acts.cancelRelease, (api, proved) => api.sovereign.cancelRelease(proved)),
  )

async function resetPassword(owner) {
  await stage.advance(1)
  await ok(client(stage.url).post('server.requestPasswordReset', { email: owner.email }))
  await ok(client(stage.url).post('server.resetPassword', { token: await owner.code(), password: PASSWORD }))
}

test('without the password no code is mailed, and without the code nothing is held or given', async () => {
  const owner = await stage.owner()
  const { wallet, ask, collect } = asker(owner, { password: 'not the password at all' })
  expect((await ask()).context.setback.message).toMatch(/Invalid identifier or password/)
  expect(await owner.letters()).toEqual([])
  wallet.answers.password = PASSWORD
  expect((await ask(noCode)).value).toBe('awaitingCode')
  expect(await collect()).toEqual({ stage: 'awaitingCode', releasesAt: null, shares: [] })
  await stage.advance(15 * MINUTE)
  expect(await refusalOf(collect(await owner.code()))).toBe('ReleaseEnded')
})

test('the third wrong code ends the request, and a new request has a new code', async () => {
  const owner = await stage.owner()
  const { ask, collect } = asker(owner)
  for (let tries = 0; tries < 3; tries++)
    expect((await ask({ code: async () => 'AAAAA-AAAAA' })).context.setback.code).toBe('InvalidToken')
  const spent = await owner.code()
  expect((await ask()).context.setback.code).toBe('ReleaseEnded')
  await ask(noCode)
  expect(await refusalOf(collect(spent))).toBe('InvalidToken')
  expect((await ask({ code: async () => ` ${(await owner.code()).toLowerCase()} ` })).value).toBe('holding')
})

test('the wallet and the mailbox are told, and the share is held 24 hours, across a restart', async () => {
  const owner = await stage.owner()
  const { wallet, ask, collect } = asker(owner)
  const releasesAt = new Date(stage.now() + DAY).toISOString()
  expect((await ask()).context.releasesAt).toBe(releasesAt)
  const { escrowRelease } = await owner.wallet.run(Effect.flatMap(openWatch(false), lookAround))
  expect(escrowRelease).toEqual({ deviceName: wallet.name, releasesAt })
  expect((await owner.letters()).map(({ text }) => text).join()).toContain(
    `"${wallet.name}". It is released at ${releasesAt}`,
  )

  await stage.later(DAY - 1)
  expect(await collect()).toEqual({ stage: 'holding', releasesAt, shares: [] })
  await stage.advance(1)
  expect((await ask()).value).toBe('done')
  await expectInCharge(stage, wallet, owner.did)
  expect(await refusalOf(collect()), 'it is sealed again').toBe('ReleaseEnded')
  expect(await statusOf(wallet)).toMatchObject({ escrowRelease: null, escrowedSets: [owner.rootKey] })
})

test('after a password reset the hold is 7 days, and a share that is not collected is sealed again', async () => {
  const owner = await stage.owner()
  await resetPassword(owner)
  const { ask, collect } = asker(owner)
  await ask()
  await stage.later(7 * DAY - 1)
  expect((await collect()).stage).toBe('holding')
  await stage.advance(1)
  expect((await collect()).shares).toHaveLength(1)
  await stage.later(7 * DAY)
  expect(await refusalOf(collect())).toBe('ReleaseEnded')
  await ask()
  expect((await ask()).context.releasesAt, 'the reset is old by now').toBe(
    new Date(stage.now() + DAY).toISOString(),
  )
})

test('after a change of email the hold is 7 days', async () => {
  const owner = await stage.owner()
  const app = await owner.signIn()
  await ok(app.post('server.updateEmail', { email: `was.${owner.email}` }))
  await ok(app.post('server.updateEmail', { email: owner.email }))
  expect((await asker(owner).ask()).context.releasesAt).toBe(new Date(stage.now() + 7 * DAY).toISOString())
})

test('only the device that asked can use the code or collect, and nobody can restart its hold', async () => {
  const owner = await stage.owner()
  const [first, second] = [asker(owner), asker(owner)]
  await first.ask(noCode)
  expect(await refusalOf(second.collect(await owner.code()))).toBe('ReleaseEnded')
  await first.ask()
  expect((await second.ask()).context.setback.code).toBe('ReleaseUnderWay')
  await stage.later(DAY)
  expect(await refusalOf(second.collect())).toBe('ReleaseEnded')
  expect((await first.collect()).shares).toHaveLength(1)
})

test('a device key can neither cancel a release nor add a share', async () => {
  const owner = await stage.owner()
  await asker(owner).ask()
  const unproved = { headers: {}, query: { did: owner.did } }
  const payload = { shareSet: (await stage.owner()).rootKey, share: new Uint8Array(32).fill(2) }
  for (const call of [
    (api) => api.sovereign.cancelRelease(unproved),
    (api) => api.sovereign.escrowShare({ ...unproved, payload }),
    (api) => api.onboarding.escrowShare({ payload }),
  ])
    expect(await refusalOf(owner.wallet.run(callAsDevice(owner, call)))).toBe('RootKeyRequired')
  expect(await alertOf(owner)).not.toBeNull()
})

test.each([
  ['the root key', cancel],
  ['a password reset', resetPassword],
  ['a change of root', (owner) => owner.wallet.ceremony(rootChangeActor)],
])('%s stops a release and ends its alert', async (_, stop) => {
  const owner = await stage.owner()
  const { ask, collect } = asker(owner)
  expect((await ask()).value).toBe('holding')
  await stop(owner)
  expect(await alertOf(owner)).toBeNull()
  await stage.later(DAY)
  expect(await refusalOf(collect())).toBe('ReleaseEnded')
})
