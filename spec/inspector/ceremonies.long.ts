import { expect, test } from 'bun:test'
import { Effect, Layer } from 'effect'
import { adoptionActor } from '../../actors/wallet/adoption-actor.ts'
import { exitActor } from '../../actors/wallet/exit-actor.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { recoveryActor } from '../../actors/wallet/recovery-actor.ts'
import { rootChangeActor } from '../../actors/wallet/root-change-actor.ts'
import { transferActor } from '../../actors/wallet/transfer-actor.ts'
import { openWatch } from '../../actors/wallet/watch-actor.ts'
import { machines } from '../../machines/catalogue.ts'
import { Inspector } from '../../runtime/host/actor.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'
import { parsePairingCode } from '../../runtime/pairing/code.ts'
import { newTransferCode } from '../../runtime/pairing/committed-channel.ts'
import { startDesktop } from '../desktop/cast.ts'
import { pairing } from '../desktop/phone.ts'
import { codeIn, lastCode, outboxOf } from '../mail/inbox.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { relayRows } from '../onboarding/evidence.ts'
import { changeDid, elsewhere } from '../push/subscriber.ts'
import { password, signUp } from '../relay/client.ts'
import { relayInProcess } from '../support/in-process.ts'
import { eventually, startDev } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { leaksIn, notingStore, relayKeysIn, secretOfDesktop } from './secrets.ts'
import { deviceIs, post, viewerOf } from './viewer.ts'

test('every ceremony is shown in the inspector, and no secret of any', async () => {
  const dev = await startDev({ args: ['--inspect'] })
  await using stack = new AsyncDisposableStack()
  stack.defer(() => dev.stop('SIGKILL'))
  using viewer = await viewerOf(dev.inspector)
  const [home, awayTransitions] = [{ folder: dev.data }, []]
  const away = await relayInProcess(dev.plc, {
    layer: Layer.succeed(Inspector, (it) => awayTransitions.push(it)),
  })
  stack.defer(() => away.stop())

  const [secrets, wallets] = [
    [
      ['password', PASSWORD],
      ['password', password],
    ],
    [],
  ]
  const noteRelayKeys = () => {
    for (const { folder } of [home, away])
      for (const key of relayKeysIn(folder).values()) secrets.push(['relay key', key])
  }
  function inspected(answers = {}) {
    const wallet = newWallet(answers, notingStore(secrets))
    wallets.push(wallet)
    return wallet
  }
  async function done(wallet, actor, input?, on = {}) {
    noteRelayKeys()
    const { value, context } = await wallet.ceremony(actor, input, { on })
    expect(value, `${actor.machine.id}: ${JSON.stringify(context.setback ?? context.refusal)}`).toBe('done')
  }
  const withCode = (wallet) => ({
    async 'needs:emailCode'() {
      wallet.answers.emailCode = await lastCode(home)
      return { type: 'code.entered' }
    },
  })

  async function pairAndPromote() {
    const owner = inspected()
    await using desktop = await startDesktop(dev.relay, { args: ['--inspect', dev.inspector] })
    await owner.create(dev.relay, dev.plc)
    const uri = await desktop.code()
    secrets.push(['pairing token', parsePairingCode(uri).token], secretOfDesktop(desktop.data))
    const { deviceId: id } = await owner.run(pairing(uri, () => true))
    await owner.run(
      callAsDevice(await owner.identity(), (client) => client.devices.promote({ params: { id } })),
    )
    await viewer.shows('desktop/repoHost', 'hosting')
    for (const kind of ['desktopSigner', 'relaySigner']) await done(owner, keyChangeActor, { kind })
  }

  async function guardAndRecover() {
    const first = inspected()
    const { did } = await first.create(dev.relay, dev.plc)
    for (const kind of ['revoke', 'rotate', 'lock', 'unlock']) await done(first, keyChangeActor, { kind })
    const relayKey = (await (await fetch(`${dev.plc}/${did}/data`)).json()).rotationKeys[1]
    const cid = await changeDid(
      dev.plc,
      did,
      nativeSigner('p256', relayKeysIn(dev.data).get(relayKey)),
      elsewhere('thief'),
    )
    const undone = await first.run(
      Effect.flatMap(openWatch(true), (watch) => Effect.andThen(watch.look, watch.undo(cid))),
    )
    expect(undone.value).toBe('clear')

    const shares = await first.shares()
    const [byEscrow, byPhrase] = [undefined, shares.phrase].map((phrase) =>
      inspected({ files: [shares.first], phrase }),
    )
    const choices = { identifier: did, directory: dev.plc, relay: dev.relay }
    await done(byEscrow, recoveryActor, { ...choices, usesEscrow: true }, withCode(byEscrow))
    await done(byPhrase, recoveryActor, { ...choices, usesEscrow: false })
    await done(byPhrase, rootChangeActor)

    const [heir, { rootKey }] = [inspected(), await byPhrase.identity()]
    const channel = { relay: dev.relay, code: newTransferCode() }
    const typed = ({ context }) => ({ type: 'code.typed', digits: context.checkCode.replace(' ', '') })
    const received = done(heir, transferActor, { ...channel, role: 'receiver' })
    await eventually(() => relayRows(dev.data, 'SELECT 1 FROM transfers').length, 'the channel to open')
    const sender = { ...channel, role: 'sender', cargo: 'wallet', rootKey, did }
    await Promise.all([received, done(byPhrase, transferActor, sender, { 'needs:typing': typed })])
  }

  async function adoptMoveAndLeave() {
    const [account, wallet] = [await signUp(dev.relay, 'adopted'), inspected({ password })]
    secrets.push(['session token', account.accessJwt], ['session token', account.refreshJwt])
    await done(
      wallet,
      adoptionActor,
      { host: dev.relay, directory: dev.plc, identifier: account.did },
      withCode(wallet),
    )
    await done(wallet, migrationActor, {
      to: away.url,
      handle: 'moved.test',
      email: 'moved@example.com',
      origin: 'host',
    })
    const typed = ({ context: { handle } }) => ({ type: 'handle.typed', handle })
    await done(wallet, exitActor, { place: 'a folder' }, { 'needs:typing': typed })
  }

  // The two that read the mailbox take turns.
  await Promise.all([pairAndPromote(), guardAndRecover().then(adoptMoveAndLeave)])
  noteRelayKeys()
  for (const letter of await outboxOf(home))
    if (/^[A-Z2-7]{5}-[A-Z2-7]{5}$/m.test(letter.text)) secrets.push(['emailed code', codeIn(letter)])

  const posted = [...wallets.flatMap(({ transitions }) => transitions), ...awayTransitions]
  expect((await post(dev.inspector, [...posted, deviceIs('revoked', 'last')])).status).toBe(204)
  await viewer.shows('wallet/device/last', 'revoked')
  const shown = new Set(viewer.messages.map(({ sessionId }) => sessionId.split('/')[1]))
  expect([...shown].sort()).toEqual(machines.map(({ id }) => id).sort())
  expect(leaksIn([posted, viewer.messages], secrets)).toEqual([])

  // Each kind was searched for, and would have been found at the far end of the bridge.
  const samples = [...new Map(secrets)]
  const context = samples.map(([, value]) => Buffer.from(value).toString('base64url'))
  await post(dev.inspector, [{ ...deviceIs('revoked', 'leaky'), context: { context } }])
  await viewer.shows('wallet/device/leaky', 'revoked')
  expect(leaksIn(viewer.messages, samples).sort().join()).toBe(
    'desktop secret,device secret,emailed code,pairing token,password,phrase,relay key,seed,session token,share,transfer secret',
  )
})
