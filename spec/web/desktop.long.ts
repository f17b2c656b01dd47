import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { devForFile, startDesktop } from '../desktop/cast.ts'
import { ok, outcome } from '../relay/client.ts'
import { eventually, scratch } from '../support/processes.ts'
import { appOn } from './others.ts'
import { browserForFile, openPhone } from './phone.ts'

const film = join(scratch(), 'camera.mjpeg')
const camera = [
  '--use-fake-ui-for-media-stream',
  '--use-fake-device-for-media-stream',
  `--use-file-for-fake-video-capture=${film}`,
]
const [dev, browser] = [devForFile(), browserForFile(() => camera)]

test("a phone scans a desktop's screen, promotes it, sees it go offline, lets it sign, and removes it", async () => {
  const name = '<b>Desk</b>'
  await using phone = await openPhone(browser, dev.wallet)
  await using desktop = await startDesktop(dev.relay, { args: ['--name', name] })
  const { did } = await phone.onboard()
  const app = await appOn(dev, did)
  await ok(app.put('before'))

  await desktop.code()
  const screen = await (await browser()).newPage({
    viewport: { width: 800, height: 600 },
    deviceScaleFactor: 1.5,
  })
  await screen.goto(desktop.page)
  await screen.screenshot({ path: film, type: 'jpeg' })
  await screen.close()

  await phone.open('Devices')
  await phone.sees('Pair a desktop', 'devices')
  await phone.tap('Pair a desktop')
  await phone.fill({ 'Or paste the code': 'holdfast://pair?v=1' })
  await phone.tap('Use this code')
  await phone.sees('That is not a whole pairing code', 'pair')
  // Without a canvas it reads no frame, so the camera stays on the screen for its audit.
  await phone.page.evaluate(
    () => void Object.assign(window, { canvas: OffscreenCanvas, OffscreenCanvas: null }),
  )
  await phone.tap('Scan the QR code')
  await phone.page.waitForFunction(() => document.querySelector('video')?.videoWidth > 0)
  await phone.audit('camera')
  await phone.page.evaluate(() => void Object.assign(window, { OffscreenCanvas: window.canvas }))
  await phone.sees('Does your desktop show this code?', 'pair-check')
  await phone.sees((await desktop.until(({ pairing }) => pairing?.checkCode)).pairing.checkCode)
  await phone.tap('Yes, trust it')
  await phone.sees('This needs your root key.', 'unlock')
  await phone.unlock()
  await phone.sees(`${name} is paired`, 'paired')
  await phone.tap('Continue')

  await phone.sees('Move my posts here', 'device')
  await phone.tap('Move my posts here')
  await phone.sees('you cannot post, like or follow', 'trade-off')
  await desktop.stop()
  await phone.tap('Move them')
  await phone.sees('Waiting for the desktop', 'promoting')
  await desktop.start()
  await phone.sees('Holds your posts', 'device-hosting')
  await ok(app.put('through'))
  await eventually(async () => (await desktop.status()).commits[0].summary.endsWith('/through'))

  await phone.open('Relay')
  await phone.sees('Serves them from your desktop')
  await phone.tap('Let my desktop sign')
  await phone.sees('This is for advanced users', 'desktop-signer')
  await phone.confirm('Let the desktop sign', 'Your desktop signs')
  await ok(app.put('signed'))
  expect(await app.keys()).toEqual(['before', 'signed', 'through'])

  await desktop.stop('SIGKILL')
  await phone.open('Devices')
  await phone.sees('Your desktop is offline', 'devices-offline')
  expect(await outcome(app.put('refused'))).toBe('503 DesktopOffline')
  await phone.open('Relay')
  await phone.tap('Let the relay sign')
  await phone.unlock()
  await phone.sees('Let the relay sign again?')
  await phone.tap('Let the relay sign')
  await phone.tap('Done')

  await phone.open('Devices')
  await phone.tap(name)
  await phone.tap('Remove this device')
  await phone.sees('with nothing lost', 'remove-device')
  await phone.tap('Remove it')
  await phone.unlock()
  await phone.sees('None')
  await ok(app.put('after'))
  expect(await app.keys()).toEqual(['after', 'before', 'signed', 'through'])
  expect(await phone.page.locator('b').count()).toBe(0)
})
