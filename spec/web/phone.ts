// A phone: real Chromium at phone size, with a virtual passkey, on a wallet that `holdfast dev` serves.
import { afterAll, expect } from 'bun:test'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import AxeBuilder from '@axe-core/playwright'
import { launchBrowser } from '../support/browser.ts'
import { eventually } from '../support/processes.ts'

export const PASSWORD = 'a password for the apps'
export const PASSPHRASE = 'a passphrase for the wallet'

/** With SCREENSHOTS set to a folder, each screen is saved there in both themes. */
const { SCREENSHOTS } = process.env
const audited = new Set()
let count = 0

/** One browser for the tests of a file. */
export function browserForFile(args = () => []) {
  let launched: ReturnType<typeof launchBrowser>
  afterAll(async () => (await launched)?.close())
  return () => (launched ??= launchBrowser(args()))
}

/** The code in the newest mail to an address. */
export const mailedCode = (data: string, email: string, subject = '') =>
  eventually(() => {
    const outbox = join(data, 'outbox')
    const mails = (statSync(outbox, { throwIfNoEntry: false }) ? readdirSync(outbox) : [])
      .map((name) => join(outbox, name))
      .sort((a, b) => statSync(b).mtimeMs - statSync(a).mtimeMs)
      .map((path) => readFileSync(path, 'utf8'))
      .filter((text) => text.includes(email) && text.includes(subject))
    return mails.map((text) => /^[A-Z2-7]{5}-[A-Z2-7]{5}/m.exec(text)?.[0]).find(Boolean)
  }, `a code for ${email}`)

/** `passkey` changes the virtual authenticator, as in `{ hasPrf: false }`. */
export async function openPhone(
  browser,
  wallet: string,
  { passkey = {}, viewport = { width: 360, height: 740 } } = {},
) {
  const context = await (await browser()).newContext({
    viewport,
    reducedMotion: 'reduce',
    deviceScaleFactor: SCREENSHOTS ? 2 : 1,
  })
  context.setDefaultTimeout(60_000)
  const page = await context.newPage()
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && faults.push(line.text()))
  const devtools = await context.newCDPSession(page)
  await devtools.send('WebAuthn.enable')
  const options = {
    protocol: 'ctap2',
    ctap2Version: 'ctap2_1',
    transport: 'internal',
    hasResidentKey: true,
    hasUserVerification: true,
    isUserVerified: true,
    hasPrf: true,
    hasLargeBlob: true,
    ...passkey,
  }
  await devtools.send('WebAuthn.addVirtualAuthenticator', { options })
  await page.goto(wallet)

  /** No violation of axe's in either theme, and nothing wider than the phone. Each screen is audited once a run. */
  async function audit(name: string) {
    if (audited.has(name)) return
    audited.add(name)
    const size = page.viewportSize()
    // As tall as the screen's content, or the bar of tabs would lie across it.
    const height = await page.evaluate(() =>
      document.querySelector('dialog') ? 0 : document.documentElement.scrollHeight,
    )
    if (SCREENSHOTS) await page.setViewportSize({ ...size, height: Math.max(size.height, height) })
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme })
      // Left to itself, the builder sends and compiles all of axe twice for each run.
      const axeSource = (await page.evaluate(() => 'axe' in window)) ? ';' : undefined
      const axe = new AxeBuilder({ page, axeSource }).setLegacyMode()
      const { violations } = await (colorScheme === 'dark' ? axe.withRules('color-contrast') : axe).analyze()
      expect(violations.map(({ id, nodes }) => `${name}: ${id} ${nodes[0].html}`)).toEqual([])
      if (SCREENSHOTS)
        await page.screenshot({
          path: join(SCREENSHOTS, `${name}-${colorScheme}.png`),
        })
    }
    await page.setViewportSize(size)
    expect(
      await page.evaluate(() => document.documentElement.scrollWidth - innerWidth),
      name,
    ).toBeLessThanOrEqual(0)
  }

  const explained = (waiting) =>
    waiting.catch(async (error) => {
      throw new Error(
        `${error.message}\nThe screen shows: ${await page.locator('body').innerText()}\n${faults.join('\n')}`,
      )
    })
  const control = (name: string) =>
    page.getByRole('button', { name }).or(page.getByRole('link', { name })).last()
  const phone = {
    page,
    context,
    devtools,
    audit,
    faults,
    open: (tab: string) => explained(page.getByRole('navigation').getByRole('link', { name: tab }).click()),
    /** Agrees to a change of the DID, unlocks the key for it, and leaves its last screen. */
    async confirm(button: string, done: string) {
      await explained(page.getByRole('button', { name: button, exact: true }).click())
      await phone.unlock()
      await phone.sees(done)
      await phone.tap('Done')
    },
    /** The names and the text of all that is in IndexedDB. */
    stored: () =>
      page.evaluate(async () => {
        const result = (request) =>
          new Promise((resolve) => request.addEventListener('success', () => resolve(request.result)))
        const db = await result(indexedDB.open('holdfast'))
        const table = (name) => db.transaction(name).objectStore(name)
        const requests = [
          table('vault').getAllKeys(),
          table('vault').getAll(),
          table('actors').getAll(),
          table('shelf').getAllKeys(),
        ]
        return JSON.stringify(await Promise.all(requests.map(result)).finally(() => db.close()))
      }),
    /** Makes every backup seven hours older. */
    ageBackups: () =>
      page.evaluate(async () => {
        const db = await new Promise((resolve) =>
          indexedDB.open('holdfast').addEventListener('success', ({ target }) => resolve(target.result)),
        )
        const transaction = db.transaction('shelf', 'readwrite')
        transaction
          .objectStore('shelf')
          .openCursor()
          .addEventListener('success', ({ target: { result: cursor } }) => {
            if (cursor?.key.endsWith('.json')) {
              const manifest = JSON.parse(new TextDecoder().decode(cursor.value))
              cursor.update(
                new TextEncoder().encode(
                  JSON.stringify({ ...manifest, takenAt: manifest.takenAt - 7 * 3_600_000 }),
                ),
              )
            }
            cursor?.continue()
          })
        await new Promise((resolve) => transaction.addEventListener('complete', resolve))
        db.close()
      }),
    tap: (name: string) => explained(control(name).click()),
    async fill(fields: Record<string, string>) {
      for (const [label, text] of Object.entries(fields))
        await explained(page.getByLabel(label, { exact: true }).last().fill(text))
    },
    choose: (label: string, text: string) =>
      page
        .getByLabel(label, { exact: true })
        .setInputFiles({ name: 'share.json', mimeType: 'application/json', buffer: Buffer.from(text) }),
    /** Waits for words on the screen. With a `name`, the screen is audited under it. */
    async sees(text: string | RegExp, name?: string) {
      await explained(page.getByText(text).last().waitFor())
      if (name) await audit(name)
    },
    unlock: () => phone.tap('Unlock with passkey'),
    async download(button: string) {
      const [file] = await Promise.all([page.waitForEvent('download'), phone.tap(button)])
      return readFileSync(await file.path())
    },
    async saveShare() {
      await phone.sees(/^Save share \d$/, 'save-share')
      const file = String(await phone.download('Download the file'))
      await phone.tap('I have saved it')
      return file
    },
    async writePhraseDown({ printed = false } = {}) {
      await phone.sees('Where should share 3 live?', 'share-3-choice')
      await phone.tap('On paper')
      await phone.sees('Write down these 24 words', 'phrase')
      if (printed) {
        await page.emulateMedia({ media: 'print' })
        await audit('phrase-sheet')
        await page.emulateMedia({ media: null })
      }
      const words = await page.locator('.phrase li').allInnerTexts()
      await phone.tap('I have written them down')
      await phone.sees('Check your copy', 'phrase-check')
      for (const label of await page.locator('form label').allInnerTexts())
        await phone.fill({ [label]: words[Number(label.slice(5)) - 1] })
      await phone.tap('Confirm')
      return words.join(' ')
    },
    /** From the first screen up to the question of how to lock the key. */
    async signUp() {
      const name = `web${process.pid}x${++count}`
      await phone.sees('Create an identity', 'welcome')
      await phone.tap('Create an identity')
      await phone.sees('Choose your relay', 'choose-relay')
      await phone.tap('Continue')
      await phone.fill({ Handle: name, Email: `${name}@example.com`, Password: PASSWORD })
      await phone.sees(`${name}.test is free.`, 'name-identity')
      await phone.tap('Create my identity')
      await phone.sees('Protect your key', 'protect-key')
      return { handle: `${name}.test`, email: `${name}@example.com` }
    },
    async onboard() {
      const names = await phone.signUp()
      await phone.tap('Use a passkey')
      const [shareFile, phrase] = [await phone.saveShare(), await phone.writePhraseDown({ printed: true })]
      await phone.sees('Your identity is ready', 'ready')
      await phone.sees(`sign in as ${names.handle}`)
      const links = await phone.page.getByRole('link').evaluateAll((all) => all.map(({ host }) => host))
      expect(links).toEqual(['bsky.app', 'apps.apple.com', 'play.google.com'])
      await phone.tap('Done')
      await phone.sees('Verified, and nobody else has changed it', 'identity')
      return { ...names, shareFile, phrase, did: JSON.parse(shareFile).did }
    },
    async [Symbol.asyncDispose]() {
      await context.close()
      expect(faults).toEqual([])
    },
  }
  return phone
}
