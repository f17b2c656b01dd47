import { afterAll, beforeAll, expect, test } from 'bun:test'
import { Agent } from '@atproto/api'
import { buildAtprotoLoopbackClientMetadata, NodeOAuthClient } from '@atproto/oauth-client-node'
import type { Browser } from 'playwright-core'
import { notes, ok, password, signUp } from '../relay/client.ts'
import { launchBrowser } from '../support/browser.ts'
import { startDev } from '../support/processes.ts'
import { lastCode } from './people.ts'

let dev: Awaited<ReturnType<typeof startDev>>
let browser: Browser
let site: Bun.Server

beforeAll(async () => {
  site = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch: () => new Response('Back in the app') })
  ;[dev, browser] = await Promise.all([startDev(), launchBrowser()])
})
afterAll(() => Promise.all([browser.close(), dev.stop(), site.stop(true)]))

function memory() {
  const map = new Map()
  return {
    get: (key) => map.get(key),
    set: (key, value) => void map.set(key, value),
    del: (key) => void map.delete(key),
  }
}

/** Opens the relay's page as the published client would have a browser do. */
async function begin(who, options = {}) {
  const client = new NodeOAuthClient({
    clientMetadata: buildAtprotoLoopbackClientMetadata({
      scope: `atproto repo:${notes} account:email`,
      redirect_uris: [`${site.url.origin}/callback`],
    }),
    allowHttp: true,
    plcDirectoryUrl: dev.plc,
    handleResolver: dev.relay,
    stateStore: memory(),
    sessionStore: memory(),
    requestLock: (_, work) => work(),
  })
  const page = await browser.newPage({ locale: 'en-US' })
  await page.goto((await client.authorize(who, options)).href)
  return {
    page,
    press: (name) => page.getByRole('button', { name, exact: true }).click(),
    fill: (name, text) => page.locator(`input[name=${name}]`).fill(text),
    async finish() {
      await page.waitForURL(`${site.url.origin}/callback?**`)
      return (await client.callback(new URL(page.url()).searchParams)).session
    },
    [Symbol.asyncDispose]: () => page.close(),
  }
}

test('a person signs in and consents, and the app writes, refreshes and signs out', async () => {
  const { handle, did } = await signUp(dev.relay, 'alice')
  await using flow = await begin(handle)
  await flow.fill('password', 'not the password')
  await flow.press('Sign in')
  await flow.page.getByText('Wrong identifier or password').waitFor()
  await flow.fill('password', password)
  await flow.press('Sign in')
  await flow.press('Authorize')

  const session = await flow.finish()
  const { repo, server } = new Agent(session).com.atproto
  const write = (collection) => repo.createRecord({ repo: did, collection, record: { $type: collection } })
  expect((await write(notes)).data.uri).toStartWith(`at://${did}/${notes}/`)
  await expect(write('com.example.other')).rejects.toMatchObject({ status: 403 })
  await session.getTokenInfo(true)
  expect((await server.getSession()).data).toMatchObject({ did, email: 'alice@example.com' })

  const { refresh_token } = await session.getTokenSet(false)
  await session.signOut()
  await expect(
    session.server.request('token', { grant_type: 'refresh_token', refresh_token }),
  ).rejects.toMatchObject({
    error: 'invalid_grant',
  })
})

test('a person with a second factor types the emailed code, and can still say no', async () => {
  const [owner, email] = [await signUp(dev.relay, 'bob'), 'bob@example.com']
  await ok(owner.post('server.requestEmailConfirmation'))
  await ok(owner.post('server.confirmEmail', { email, token: lastCode(dev.data, email) }))
  await ok(owner.post('server.updateEmail', { email, emailAuthFactor: true }))
  await using flow = await begin(owner.handle)
  await flow.fill('password', password)
  await flow.press('Sign in')
  await flow.page.getByText('b***@example.com').waitFor()
  await flow.fill('otp', lastCode(dev.data, email))
  await flow.press('Confirm')
  await flow.press('Deny access')
  await expect(flow.finish()).rejects.toThrow('rejected')
})

test('a newcomer signs up on the page, and goes back to the app signed in', async () => {
  await using flow = await begin(dev.relay, { prompt: 'create' })
  await flow.fill('handle', 'carol')
  await flow.press('Next')
  await flow.fill('email', 'carol@example.com')
  await flow.fill('password', 'ten letter')
  await flow.press('Sign up')
  await flow.page.getByText('12 characters').waitFor()
  await flow.fill('password', password)
  await flow.press('Sign up')
  await flow.press('Authorize')
  const agent = new Agent(await flow.finish())
  expect((await agent.com.atproto.server.getSession()).data.handle).toBe('carol.test')
})
