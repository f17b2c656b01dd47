import { expect, test } from 'bun:test'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { Accounts } from '../../actors/relay/accounts.ts'
import { exitActor } from '../../actors/wallet/exit-actor.ts'
import { setActive } from '../../actors/wallet/migration/old-host.ts'
import { ownDid } from '../../actors/wallet/own-did.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { sql } from '../../runtime/store/database.ts'
import { dropRequest, loseAnswer } from '../onboarding/proxy.ts'
import { ok } from '../relay/client.ts'
import { KILLED } from '../support/wallet.ts'
import {
  expectInCharge,
  holdsWorkingRoot,
  passOn,
  recover,
  stageForFile,
  statusOf,
  transferBetween,
} from './stage.ts'

const stage = stageForFile()

const RUNS = Number(process.env.SPEC_RUNS ?? 8)
const declining = { events: [{ type: 'user.declined' }] }

/** Before which of its writes each attempt dies, which requests of all are lost, and whether the user then gives up. */
const fates = (writes: number, requests: number) =>
  fc.record({
    kills: fc.array(fc.nat(writes), { minLength: 1, maxLength: 4 }),
    losses: fc.array(fc.tuple(fc.nat(requests), fc.constantFrom('request', 'answer')), { maxLength: 4 }),
    goesBack: fc.boolean(),
  })

const check = (arbitrary, story) =>
  fc.assert(fc.asyncProperty(fc.noBias(arbitrary), story).afterEach(calm), {
    seed: 7,
    numRuns: RUNS,
    endOnFailure: true,
  })

function storm(losses) {
  const lost = new Map(losses)
  let count = 0
  stage.front.intercept = stage.plc.intercept = (_, forward) =>
    ({ request: dropRequest, answer: loseAnswer })[lost.get(count++)]?.(forward) ?? forward()
}

function calm() {
  stage.front.intercept = stage.plc.intercept = passOn
}

const hasEnded = (state) => state !== KILLED && state.status === 'done'

/** Makes an attempt for each kill, with `holds` after each. Then the user goes on or back, and that must end it. */
async function weather({ kills, losses, goesBack }, attempt, holds) {
  let state = KILLED
  storm(losses)
  for (const killAt of kills) {
    if (!hasEnded(state)) state = await attempt({ killAt })
    await holds()
  }
  calm()
  if (!hasEnded(state)) state = await attempt(goesBack ? declining : {})
  expect(state.status, JSON.stringify([state.value, state.context.setback])).toBe('done')
  await holds()
  return state.value
}

test('a recovery that is interrupted anywhere can be finished, or given up and made elsewhere', () =>
  check(fc.tuple(fates(16, 20), fc.constantFrom(1, 2, 3)), async ([fate, lacks]) => {
    const owner = await stage.owner()
    const wallet = stage.wallet({
      files: lacks === 1 ? [] : [owner.first],
      phrase: lacks === 3 ? undefined : owner.phrase,
    })
    const attempt = (how) => recover(wallet, owner, { usesEscrow: lacks !== 2, ...how })
    const end = await weather(fate, attempt, async () =>
      expect(await stage.rootOf(owner.did)).toBe(owner.rootKey),
    )
    const heir = end === 'done' ? wallet : stage.wallet({ files: [owner.first], phrase: owner.phrase })
    if (heir !== wallet) await recover(heir, owner)
    await expectInCharge(stage, heir, owner.did)
  }))

test('a change of root that is interrupted anywhere leaves the wallet, and the placed shares, with the key that counts', () =>
  check(fates(20, 30), async (fate) => {
    const owner = await stage.owner()
    const { wallet, did } = owner
    const fileOf = (root: string) => wallet.saved.find(({ text }) => text.includes(root))?.text
    const end = await weather(
      fate,
      (how) => wallet.ceremony(rootChangeActor, undefined, how),
      async () => {
        expect(await holdsWorkingRoot(stage, wallet, did)).toBe(true)
        const root = await stage.rootOf(did)
        expect(fileOf(root)).toBeDefined()
        expect(await stage.rows(sql`SELECT 1 FROM escrow WHERE share_set = ${root}`)).toHaveLength(1)
      },
    )
    const root = await stage.rootOf(did)
    expect(root === owner.rootKey).toBe(end === 'cancelled')
    expect((await wallet.run(ownDid)).identity.rootKey).toBe(root)
    expect((await stage.log(did)).entries).toHaveLength(end === 'done' ? 2 : 1)
  }))

test('a transfer that is interrupted anywhere, on either side, ends with a device that holds the root key', () =>
  check(fc.tuple(fates(16, 40), fc.array(fc.nat(22), { maxLength: 3 })), async ([fate, receiversKills]) => {
    const [owner, receiver] = [await stage.owner(), stage.wallet()]
    const transfer = transferBetween(stage, owner, receiver)
    const holds = (wallet) => holdsWorkingRoot(stage, wallet, owner.did)
    let abandoned = false
    async function side(attempt, kills: number[], atLast) {
      for (let round = 0; round < 20; round++) {
        const state = await attempt(round < kills.length ? { killAt: kills[round] } : atLast())
        expect((await holds(owner.wallet)) || (await holds(receiver))).toBe(true)
        if (hasEnded(state)) return state.value
      }
      throw new Error('The transfer neither ends nor can be ended')
    }
    storm(fate.losses)
    const received = side(transfer.receive, receiversKills, () => (abandoned ? declining : {}))
    await transfer.opened()
    const sent = await side(transfer.send, fate.kills, () => (fate.goesBack ? declining : {}))
    // A receiver that was never joined hears nothing, and its user gives up too.
    abandoned = sent === 'refused'
    if (abandoned) stage.relayIs('dead')
    await received
    calm()
    if (abandoned) {
      expect(fate.goesBack && (await holds(owner.wallet))).toBe(true)
      await statusOf(owner.wallet)
    } else {
      await expectInCharge(stage, receiver, owner.did)
      expect(await holds(owner.wallet)).toBe(false)
    }
  }))

test('an exit that is interrupted anywhere has handed over the data before it begins, and can be taken back', () =>
  check(fates(10, 25), async (fate) => {
    const owner = await stage.owner()
    const [{ wallet, did, handle }, app] = [owner, await owner.signIn()]
    await ok(app.put('a', await ok(app.upload('a picture'))))
    const on = { 'needs:typing': () => ({ type: 'handle.typed', handle }) }
    const end = await weather(
      fate,
      (how) => wallet.ceremony(exitActor, { place: 'there' }, { on, ...how }),
      async () => {
        expect(await holdsWorkingRoot(stage, wallet, did)).toBe(true)
        const { state } = await stage.run(Accounts.use((accounts) => accounts.find(did)))
        for (const name of state.hasTag('bars:exiting') ? ['repo.car', 'share-2.json', 'blobs'] : [])
          expect(existsSync(join(wallet.home, 'export', name))).toBe(true)
      },
    )
    expect((await statusOf(wallet)).erasesAt === null).toBe(end === 'cancelled')
    if (end === 'done') await wallet.run(setActive(owner, true))
    await ok(app.put('b'))
  }))
