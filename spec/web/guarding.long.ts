import { expect, test } from 'bun:test'
import { callAsDevice } from '../../actors/wallet/own-relay.ts'
import { devForFile } from '../desktop/cast.ts'
import { pushEndpoint } from '../push/endpoint.ts'
import { ok, outcome } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'
import { appOn, didData, seize } from './others.ts'
import { browserForFile, mailedCode, openPhone, PASSPHRASE, PASSWORD } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

test('an alert takes over the screen and one button undoes it, and the keys can be locked, revoked and rotated', async () => {
  await using phone = await openPhone(browser, dev.wallet)
  const { did } = await phone.onboard()
  const [before, app] = [await didData(dev, did), await appOn(dev, did)]
  await seize(dev, did, 'https://thief.example/<img src=x>')
  await phone.sees('Your root key can no longer change the identity.')
  await phone.sees('https://thief.example/<img src=x>')
  await phone.sees(/^71:5\d:\d\d$/, 'alert')
  await phone.tap('Undo it')
  await phone.unlock()
  await phone.sees('Verified, and nobody else has changed it')
  expect(await didData(dev, did)).toEqual(before)

  await phone.open('Relay')
  await phone.sees('Up for', 'relay')
  await phone.tap('Lock my identity')
  await phone.page.getByRole('button', { name: 'Lock', exact: true }).click()
  await phone.sees('This needs your root key.')
  await phone.tap('Cancel')
  await phone.sees('You cancelled that.', 'change-paused')
  await phone.tap('Give up this change')
  await phone.sees('Verified, and nobody else has changed it')
  expect(await didData(dev, did)).toEqual(before)
  await phone.open('Relay')
  await phone.tap('Lock my identity')
  await phone.tap('Try again')
  await phone.unlock()
  await phone.sees('Your identity is locked')
  await phone.tap('Done')
  expect((await didData(dev, did)).rotationKeys).toEqual(before.rotationKeys.slice(0, 1))
  await phone.open('Settings')
  await phone.tap('Handle')
  await phone.fill({ 'New handle': 'locked' })
  await phone.tap('Change')
  await phone.sees('Change the handle?')
  await phone.confirm('Change', 'Your handle is changed')
  await phone.sees('locked.test')

  await phone.open('Relay')
  await phone.tap('Revoke the signing key')
  await phone.sees("Revoke the host's keys?", 'revoke')
  await phone.confirm('Revoke', 'The keys are revoked')
  await phone.sees('The signing key is revoked', 'identity-revoked')
  expect(await outcome(app.put('refused'))).toBe('503 SignerUnavailable')
  await phone.open('Relay')
  await phone.tap('Rotate the signing key')
  await phone.unlock()
  await phone.sees('Give the relay these new keys?')
  await phone.tap('Rotate')
  await phone.sees('The keys are new', 'done')
  await ok(app.put('again'))
  expect(await app.keys()).toEqual(['again'])
})

test('with no PRF a passphrase locks the key, a reload resumes, a second tab waits, and the app opens offline', async () => {
  await using phone = await openPhone(browser, dev.wallet, { passkey: { hasPrf: false } })
  const { handle } = await phone.signUp()
  await phone.tap('Use a passkey')
  await phone.sees('That passkey cannot lock a key.', 'choose-passphrase')
  await phone.fill({ Passphrase: PASSPHRASE, 'Once more': PASSPHRASE })
  await phone.tap('Lock my key')
  await phone.sees('Save share 1')

  const tab = await phone.context.newPage()
  await tab.goto(dev.wallet)
  await tab.getByText('The wallet is busy in another tab').waitFor()
  await tab.close()

  await phone.page.goto(dev.wallet)
  await phone.fill({ Passphrase: 'not the passphrase' })
  await phone.tap('Unlock')
  await phone.sees("That is not this wallet's passphrase.", 'enter-passphrase')
  await phone.fill({ Passphrase: PASSPHRASE })
  await phone.tap('Unlock')
  const { did, share } = JSON.parse(await phone.saveShare())
  await phone.writePhraseDown()
  await phone.tap('Done')
  await phone.sees('Keys, in order of power')
  expect(await (await fetch(`${dev.plc}/${did}/log`)).json()).toHaveLength(1)
  expect(await phone.stored()).toContain('argon2id')
  expect(await phone.stored()).not.toContain(share)

  await phone.page.evaluate(() => navigator.serviceWorker.ready)
  await dev.stop('SIGKILL')
  await phone.page.goto(dev.wallet)
  await phone.sees(handle)
  await phone.sees('Your relay does not answer')
  await phone.sees('Keys, in order of power', 'offline')
  await phone.open('Relay')
  await phone.tap('Move to another host')
  await phone.sees('Check the move')
  await dev.start()
})

test("the relay's push becomes a notification, and a periodic sync takes a backup", async () => {
  using service = pushEndpoint()
  await using phone = await openPhone(browser, dev.wallet)
  const { did, email } = await phone.onboard()
  const { page, devtools, context } = phone
  const inboxes = []
  // The browser's own push service is on the internet, so a local one answers in its place.
  await page.exposeFunction('subscribeLocally', (key) => {
    inboxes.push(service.subscribe(Buffer.from(key).toString('base64url')))
    return { endpoint: inboxes[0].endpoint, keys: inboxes[0].keys }
  })
  await page.evaluate(() => {
    PushManager.prototype.subscribe = async ({ applicationServerKey }) => {
      const json = await window.subscribeLocally([...applicationServerKey])
      return { toJSON: () => json }
    }
  })
  await phone.open('Settings')
  await phone.tap('Alerts')
  await phone.sees(/^On$/)

  const thief = newWallet()
  const ask = (call) => thief.run(callAsDevice({ relay: dev.relay, endpoint: dev.relay }, call))
  await ask(({ release }) =>
    release.request({ payload: { identifier: did, password: PASSWORD, deviceName: 'thief' } }),
  )
  const code = await mailedCode(dev.data, email, 'Recover')
  await ask(({ release }) => release.collect({ payload: { did, code } }))
  expect(await inboxes[0].until()).toEqual(['escrowRequested'])

  const registered = new Promise((resolve) =>
    devtools.on(
      'ServiceWorker.workerRegistrationUpdated',
      ({ registrations: [found] }) => found && resolve(found),
    ),
  )
  await devtools.send('ServiceWorker.enable')
  const worker = { origin: dev.wallet, registrationId: (await registered).registrationId }
  const inWorker = await eventually(() => context.serviceWorkers()[0])
  // Headless Chromium shows no notifications, so the call is noted.
  await inWorker.evaluate(() => {
    self.registration.showNotification = async (title) => Object.assign(self, { shown: title })
  })
  await devtools.send('ServiceWorker.deliverPushMessage', {
    ...worker,
    data: JSON.stringify(inboxes[0].alerts[0]),
  })
  expect(await eventually(() => inWorker.evaluate(() => self.shown))).toBe(
    'Somebody asked for your recovery share',
  )

  // Away from the app, which would take the backup itself.
  await eventually(async () => /generations\/\w+\.json/.test(await phone.stored()), 'the first backup')
  await page.goto(`${dev.wallet}/closed`)
  const { commit } = await ok((await appOn(dev, did)).put('later'))
  // Headless Chromium has no background sync, and silently drops the event that DevTools asks for.
  const sync = () =>
    inWorker.evaluate(
      () =>
        new Promise((waitUntil) =>
          dispatchEvent(
            Object.assign(new PeriodicSyncEvent('periodicsync', { tag: 'backup' }), { waitUntil }),
          ),
        ),
    )
  await sync()
  expect(await phone.stored()).not.toContain(`generations/${commit.rev}`)
  await phone.ageBackups()
  await sync()
  expect(await phone.stored()).toContain(`generations/${commit.rev}.json`)
})
