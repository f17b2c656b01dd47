import { expect, test } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { devForFile } from '../desktop/cast.ts'
import { expectRefusal, secrets } from '../onboarding/cli-wallet.ts'
import {
  freePorts,
  holdfast,
  holdfastCommand,
  projectRoot,
  ready,
  scratch,
  spawn,
  startDev,
} from '../support/processes.ts'
import { didData } from '../web/others.ts'
import { browserForFile, openPhone } from '../web/phone.ts'
import { post } from './main-job.ts'
import { run } from './registry.ts'

const port = freePorts()
/** Passkeys go by the host's name, so this one differs from that of `wallet serve` in more than its port. */
const published = `http://published.localhost:${port}/wallet/`
const [dev, browser] = [devForFile(() => ({ args: ['--wallet-url', published] })), browserForFile()]

async function staticHost() {
  const folder = scratch()
  await run([process.execPath, 'scripts/build-wallet.ts', join(folder, 'wallet')], { cwd: projectRoot })
  return Bun.serve({
    hostname: '127.0.0.1',
    port,
    async fetch({ url }) {
      const file = Bun.file(join(folder, new URL(url).pathname.replace(/\/$/, '/index.html')))
      return (await file.exists()) ? new Response(file) : new Response(null, { status: 404 })
    },
  })
}

function fileOf(text: string) {
  const file = join(scratch(), 'file')
  writeFileSync(file, text)
  return file
}

test("an identity whose wallet's origin is gone is recovered on another, and in a terminal", async () => {
  using host = await staticHost()
  await using phone = await openPhone(browser, dev.relay)
  await phone.sees('This is a Holdfast relay', 'relay-front-page')
  await phone.tap('Create an identity, or bring yours')
  await phone.page.waitForURL(`${published}?relay=${encodeURIComponent(dev.relay)}`)
  const { did, shareFile, phrase } = await phone.onboard()
  const [rootKey] = (await didData(dev, did)).rotationKeys
  await host.stop(true)

  // The same browser, with the same authenticator: neither its storage nor its passkey is of use here.
  const own = await ready(spawn([...holdfastCommand, 'wallet', 'serve', '--port', '0', '--json']))
  await phone.page.goto(own.wallet)
  await phone.tap('Recover')
  await phone.tap('My share file and my 24 words')
  await phone.choose('Share file', shareFile)
  await phone.fill({ 'Your 24 words': phrase })
  await phone.tap('Recover')
  await phone.tap('Use a passkey')
  await phone.sees('Your key is back')
  await phone.tap('Keep the key as it is')
  await phone.sees('Verified, and nobody else has changed it')
  await phone.sees(did)
  await own.stop()

  const shares = ['--cloud-share', fileOf(shareFile), '--phrase-file', fileOf(phrase)]
  const { code, json, stderr } = await holdfast(
    ['wallet', 'recover', ...shares, '--home', scratch(), '--yes', '--json'],
    secrets,
  )
  expect([code, json.did], stderr).toEqual([0, did])
  expect(json.rootKey).not.toBe(rootKey)
  expect((await didData(dev, did)).rotationKeys[0]).toBe(json.rootKey)
  await post(dev.relay, did)
})

test('dev links to its own wallet unless another is named', async () => {
  const plain = await startDev()
  const page = await (await fetch(plain.relay)).text()
  await plain.stop()
  expect(page).toContain(`href="${plain.wallet}/?relay=${encodeURIComponent(plain.relay)}"`)
})

test('"wallet serve" suggests the relay that it is given, and never moves to another port', async () => {
  const serve = ['wallet', 'serve', '--json', '--port', String(freePorts())]
  const own = await ready(spawn([...holdfastCommand, ...serve, '--relay', dev.relay, '--plc', dev.plc]))
  expect(await (await fetch(`${own.wallet}/config.json`)).json()).toEqual({
    relay: dev.relay,
    directory: dev.plc,
  })
  expectRefusal(await holdfast(serve), 1, 'is in use')
  await own.stop()
  expectRefusal(await holdfast([...serve, '--relay', 'not an address']), 2, 'The --relay')
})

test.each([
  ['http://wallet.example.com/', 'must use https'],
  ['javascript:alert(1)', 'not a web address'],
])('the --wallet-url %s is refused', async (url, message) => {
  expectRefusal(await holdfast(['dev', '--json', '--data', scratch(), '--wallet-url', url]), 2, message)
})
