import { expect, test } from 'bun:test'
import { AtpAgent } from '@atproto/api'
import { devForFile } from '../desktop/cast.ts'
import { browserForFile, openPhone, PASSWORD } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

test('a new user makes an identity on a phone, and an app can post with it', async () => {
  await using phone = await openPhone(browser, dev.wallet)
  const { did, handle, shareFile } = await phone.onboard()
  const { rotationKeys } = await (await fetch(`${dev.plc}/${did}/data`)).json()
  expect(rotationKeys[0]).toBe(JSON.parse(shareFile).shareSet)
  const app = new AtpAgent({ service: dev.relay })
  await app.login({ identifier: handle, password: PASSWORD })
  expect((await app.post({ text: 'Hello' })).uri).toContain(did)
  for (const [tab, text] of [
    ['Devices', 'Pair a desktop'],
    ['Recovery', 'just now'],
    ['Relay', 'Up for'],
    ['Settings', 'Connected apps'],
  ]) {
    await phone.page.getByRole('link', { name: tab }).click()
    await phone.sees(text, tab.toLowerCase())
  }
}, 240_000)
