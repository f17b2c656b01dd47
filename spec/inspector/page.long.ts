import { expect, test } from 'bun:test'
import { launchBrowser } from '../support/browser.ts'
import { bridgeInProcess, deviceIs } from './viewer.ts'

const site = (html: string) =>
  Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: () => new Response(html, { headers: { 'content-type': 'text/html' } }),
  })

/** In place of Stately's viewer: what the library's `createBrowserReceiver` does. */
const VIEWER = `<ol></ol><script>
addEventListener('message', ({ data }) => {
  if (typeof data._version !== 'string' || data.type !== '@xstate.snapshot') return
  document.querySelector('ol').appendChild(document.createElement('li')).textContent = data.sessionId + ' ' + data.snapshot.value
})
parent.postMessage({ type: '@statelyai.connected' }, '*')
</script>`

test("in a browser, the framed viewer hears the relay and the wallet's page, and no other site", async () => {
  using viewer = site(VIEWER)
  using wallet = site('<title>Wallet</title>')
  using stranger = site('<title>Stranger</title>')
  await using bridge = await bridgeInProcess(wallet.port, viewer.url.href)
  await using browser = await launchBrowser()
  const [page, other] = [await browser.newPage(), await browser.newPage()]
  bridge.inspect(deviceIs('online'))
  await page.goto(bridge.url)
  const lines = page.frameLocator('iframe').locator('li')
  await lines.first().waitFor()
  for (const [from, state] of [
    [stranger, 'revoked'],
    [wallet, 'offline'],
  ]) {
    await other.goto(from.url.href)
    const posted = await other.evaluate(
      ([url, body]) =>
        fetch(url, { method: 'POST', mode: 'no-cors', body }).then(
          () => true,
          () => false,
        ),
      [`${bridge.url}/transitions?from=wallet`, JSON.stringify([deviceIs(state)])],
    )
    expect(posted).toBe(from === wallet)
  }
  await lines.nth(1).waitFor()
  expect(await lines.allTextContents()).toEqual(['relay/device/one online', 'wallet/device/one offline'])
})
