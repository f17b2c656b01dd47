import { expect, test } from 'bun:test'
import { buildSite, hashesOf } from '../../wallet/site.ts'
import { devForFile } from '../desktop/cast.ts'
import { ok } from '../relay/client.ts'
import { appOn, didData } from './others.ts'
import { browserForFile, openPhone } from './phone.ts'

const [dev, browser] = [devForFile(), browserForFile()]

test('a new user makes an identity on a phone, an app posts with it, and the first load is at most 250 KB', async () => {
  await using phone = await openPhone(browser, dev.wallet)
  await phone.sees('Create an identity')
  const loaded = await phone.page.evaluate(() => [
    location.href,
    ...performance.getEntriesByType('resource').map(({ name }) => name),
  ])
  const sizes = await Promise.all(
    [...new Set(loaded)].map(async (url) => Bun.gzipSync(await (await fetch(url)).bytes()).length),
  )
  const total = sizes.reduce((sum, size) => sum + size)
  console.log(`The first load is ${total} bytes, compressed.`)
  expect(loaded.filter((url) => !url.startsWith(dev.wallet))).toEqual([])
  expect(total).toBeWithin(100_000, 250_000)

  await phone.tap('Create an identity')
  await phone.tap('Continue')
  await phone.fill({ Handle: 'admin' })
  await phone.sees(/reserved/i, 'handle-refused')
  await phone.page.goto(dev.wallet)

  const { did, shareFile } = await phone.onboard()
  expect((await didData(dev, did)).rotationKeys[0]).toBe(JSON.parse(shareFile).shareSet)
  const app = await appOn(dev, did)
  await ok(app.put('first'))
  expect(await app.keys()).toEqual(['first'])

  const injected = await phone.page.evaluate(async () => {
    const refused = new Promise((resolve) =>
      addEventListener('securitypolicyviolation', (event) => resolve(event.blockedURI)),
    )
    document.body.append(
      Object.assign(document.createElement('script'), { textContent: 'window.ran = true' }),
    )
    return [await refused, window.ran]
  })
  expect(injected).toEqual(['inline', undefined])
  expect(phone.faults.splice(0)).toHaveLength(1)
}, 240_000)

test('the same sources build the same files, whose policy is in the page', async () => {
  const [site, again] = [await buildSite(), await buildSite()]
  expect(await hashesOf(site)).toBe(await hashesOf(again))
  expect(await site.get('index.html').text()).toContain(
    "default-src 'none'; script-src 'self'; style-src 'self';",
  )
})
