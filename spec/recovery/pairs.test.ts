import { expect, test } from 'bun:test'
import { base64urlnopad } from '@scure/base'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { ok } from '../relay/client.ts'
import {
  expectInCharge,
  holdsWorkingRoot,
  passOn,
  recover,
  refusalOf,
  stageForFile,
  statusOf,
} from './stage.ts'

const stage = stageForFile()

test.each([
  ['1 and 2', ({ first }) => ({ files: [first] }), true],
  ['2 and 3', ({ phrase }) => ({ phrase }), true],
  ['1 and 3', ({ first, phrase }) => ({ files: [first], phrase }), false],
  ['1 and a file of 2', ({ first, second }) => ({ files: [first, second] }), false],
])(
  'shares %s give the same root and shares back, and the lost device is revoked',
  async (_, atHand, usesEscrow) => {
    const owner = await stage.owner()
    const wallet = stage.wallet(atHand(owner))
    expect((await recover(wallet, owner, { usesEscrow })).value).toBe('done')
    await expectInCharge(stage, wallet, owner.did)
    expect(owner).toMatchObject(await wallet.shares())
    expect(await refusalOf(statusOf(owner.wallet))).toBe('UntrustedDevice')
    expect((await stage.log(owner.did)).entries).toHaveLength(1)
    const secrets = [owner.phrase.slice(0, 20), JSON.parse(owner.first).share, JSON.parse(owner.second).share]
    for (const secret of secrets) expect(JSON.stringify(wallet.transitions)).not.toContain(secret)
  },
)

test('shares 1 and 3 need no relay, and what does need one is finished when it is back', async () => {
  const owner = await stage.owner()
  const wallet = stage.wallet({ files: [owner.first], phrase: owner.phrase })
  stage.relayIs('dead')
  const waiting = await recover(wallet, owner, { choices: { identifier: undefined, directory: undefined } })
  stage.relayIs('back')
  expect(waiting.value).toEqual({ enrolling: 'paused' })
  expect(waiting.hasTag('recovered')).toBe(true)
  expect(await holdsWorkingRoot(stage, wallet, owner.did)).toBe(true)
  Object.assign(wallet.answers, { files: [], phrase: undefined })
  expect((await recover(wallet, owner)).value).toBe('done')
  await expectInCharge(stage, wallet, owner.did)
})

test('a handle and its relay name the identity, and apps stay signed in throughout', async () => {
  const owner = await stage.owner()
  const [app, wallet] = [await owner.signIn(), stage.wallet({ phrase: owner.phrase })]
  const choices = { identifier: owner.handle, relay: stage.url }
  expect((await recover(wallet, owner, { usesEscrow: true, choices })).value).toBe('done')
  expect((await wallet.ceremony(rootChangeActor)).value).toBe('done')
  await expectInCharge(stage, wallet, owner.did)
  await ok(app.put('after'))
})

test('a share that is damaged, foreign, stale or mistyped is named as such, and nothing is stored', async () => {
  const [owner, other] = [await stage.owner(), await stage.owner()]
  await owner.wallet.ceremony(rootChangeActor)
  const fresh = await owner.wallet.shares()
  const { share } = JSON.parse(fresh.first)
  const words = fresh.phrase.split(' ')
  const damaged = fresh.first.replace(share, `${share[0] === '0' ? 1 : 0}${share.slice(1)}`)
  for (const [files, phrase, code, message] of [
    [[damaged], fresh.phrase, 'DamagedShare', /checksum/],
    [[fresh.first.slice(0, -60)], fresh.phrase, 'DamagedShare', /is missing/],
    [[other.first], fresh.phrase, 'ForeignShare', new RegExp(`belongs to ${other.did}`)],
    [[fresh.first], other.phrase, 'ForeignShare', /phrase does not belong/],
    [[owner.first], owner.phrase, 'StaleShare', /Share 1 is from an older set/],
    [[fresh.first], owner.phrase, 'ForeignShare', /older set/],
    [[fresh.first, fresh.first], undefined, 'SharesMissing', /two different/],
    [[fresh.first], words.with(6, `q${words[6]}`).join(' '), 'InvalidPhrase', /^Word 7, .* Did you mean/],
  ]) {
    const wallet = stage.wallet({ files, phrase })
    expect((await recover(wallet, owner)).context.setback).toEqual({
      code,
      message: expect.stringMatching(message),
    })
    expect(await refusalOf(wallet.identity())).toBe('NoIdentity')
  }
  const late = await recover(stage.wallet({ phrase: owner.phrase }), owner, { usesEscrow: true })
  expect(late.context.setback).toMatchObject({
    code: 'StaleShare',
    message: expect.stringMatching(/^The phrase is/),
  })
})

test('a file of share 2 and the escrow are refused before any mail is sent', async () => {
  const owner = await stage.owner()
  const state = await recover(stage.wallet({ files: [owner.second] }), owner, { usesEscrow: true })
  expect(state.context.setback.code).toBe('SharesMissing')
  expect(await owner.letters()).toEqual([])
})

test('what a relay releases counts only as a share 2 that gives the root key', async () => {
  const owner = await stage.owner()
  const wallet = stage.wallet({ files: [owner.first] })
  for (const [x, message] of [
    [0, /no share 2/],
    [2, /do not give the root key/],
  ]) {
    const shares = [
      { shareSet: owner.rootKey, share: base64urlnopad.encode(new Uint8Array(32).fill(7).with(31, x)) },
    ]
    stage.front.once('POST /v1/keys/shares/collect', async (forward) =>
      Response.json({ ...(await (await forward()).json()), shares }),
    )
    expect((await recover(wallet, owner, { usesEscrow: true })).context.setback.message).toMatch(message)
    expect(await refusalOf(wallet.identity())).toBe('NoIdentity')
  }
  stage.front.intercept = passOn
  expect((await recover(wallet, owner, { usesEscrow: true })).value).toBe('done')
})

test('a recovery never overwrites the identity that a wallet holds', async () => {
  const [owner, other] = [await stage.owner(), await stage.owner()]
  Object.assign(other.wallet.answers, { files: [owner.first], phrase: owner.phrase })
  expect((await recover(other.wallet, owner)).context.setback.code).toBe('WalletInUse')
  await expectInCharge(stage, other.wallet, other.did)
})
