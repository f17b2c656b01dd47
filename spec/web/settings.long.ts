import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { devForFile } from '../desktop/cast.ts'
import { relayRows } from '../onboarding/evidence.ts'
import { client, ok, outcome } from '../relay/client.ts'
import { eventually, projectRoot } from '../support/processes.ts'
import { appOn, signIn } from './others.ts'
import { browserForFile, mailedCode, openPhone, PASSWORD } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

test("every setting changes the account, and the wallet fits a laptop's window too", async () => {
  await using phone = await openPhone(browser, dev.wallet)
  const { did } = await phone.onboard()
  const page = async (title: string) => {
    await phone.open('Settings')
    await phone.tap(title)
  }
  async function givePassword() {
    await phone.sees("Your account's present password", 'password-question')
    await phone.fill({ Password: PASSWORD })
    await phone.tap('Continue')
  }
  await phone.open('Settings')
  await phone.sees('Connected apps', 'settings')

  await page('Name and picture')
  await phone.fill({ 'Display name': 'Zoë <3' })
  await phone.page
    .getByLabel('New picture')
    .setInputFiles(join(projectRoot, 'wallet/web/public/icon-512.png'))
  await phone.tap('Save')
  await givePassword()
  await phone.page.getByAltText('Your present avatar').waitFor()
  await phone.sees('Saved.', 'profile')
  const { value } = await ok(
    client(dev.relay).get('repo.getRecord', {
      repo: did,
      collection: 'app.bsky.actor.profile',
      rkey: 'self',
    }),
  )
  expect(value).toMatchObject({ displayName: 'Zoë <3', avatar: { mimeType: 'image/jpeg' } })

  await page('Handle')
  await phone.fill({ 'New handle': 'zoe.example.com' })
  await phone.audit('handle')
  await phone.tap('Change')
  await phone.sees(`did=${did}`, 'dns-record')
  await phone.tap('Back')
  await phone.fill({ 'New handle': 'Zoe' })
  await phone.tap('Change')
  await phone.sees('You are now zoe.test', 'handle-changed')

  await page('App passwords')
  await phone.fill({ 'Which app is it for?': 'Reader' })
  await phone.tap('Make one')
  await givePassword()
  await phone.sees('Made just now', 'app-passwords')
  const appPassword = await phone.page.locator('.secret').innerText()
  const { refreshJwt } = await ok(signIn(dev.relay, 'zoe.test', appPassword))
  await page('Connected apps')
  await phone.sees('Reader', 'connected-apps')
  await phone.tap('Revoke Reader')
  await phone.page.getByText('Reader').waitFor({ state: 'detached' })
  expect((await client(dev.relay, refreshJwt).post('server.refreshSession')).status).toBe(400)

  // The sessions that these pages opened have ended with them.
  await eventually(() => relayRows(dev.data, 'SELECT id FROM sessions').length === 0, 'no sessions')

  await page('Email')
  await phone.fill({ Email: 'zoe@example.com' })
  await phone.tap('Save')
  await givePassword()
  await phone.sees('Saved.', 'email')
  expect((await appOn(dev, did)).email).toBe('zoe@example.com')

  await phone.open('Settings')
  await phone.sees('zoe@example.com')
  await phone.page.getByRole('button', { name: 'Password', exact: true }).click()
  await phone.fill({ 'New password': 'quite another password' })
  await phone.audit('password')
  await phone.tap('Save')
  await phone.sees('A code is in your email')
  await phone.fill({ Code: await mailedCode(dev.data, 'zoe@example.com', 'Reset') })
  await phone.page.keyboard.press('Enter')
  await phone.sees('Saved.')
  expect([
    await outcome(signIn(dev.relay, did)),
    await outcome(signIn(dev.relay, did, 'quite another password')),
  ]).toEqual(['401 AuthenticationRequired', '200'])

  await phone.page.setViewportSize({ width: 1200, height: 800 })
  await phone.open('Identity')
  await phone.sees('by your host')
  await phone.sees('The handle is changed from', 'laptop')
})
