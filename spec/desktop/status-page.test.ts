import { afterAll, beforeAll, expect, test } from 'bun:test'
import { renderSVG } from 'uqr'
import { renderPage } from '../../desktop/page.ts'
import { inTerminal } from '../onboarding/terminal.ts'
import { notes } from '../relay/client.ts'
import { scratch } from '../support/processes.ts'
import { devForFile, enrol, newOwner, startDesktop } from './cast.ts'

const dev = devForFile()
let desktop: Awaited<ReturnType<typeof startDesktop>>
beforeAll(async () => {
  desktop = await startDesktop(dev.relay)
})
afterAll(() => desktop.stop('SIGKILL'))

const ask = (path: string, headers = {}, method = 'GET') => fetch(desktop.page + path, { method, headers })

test('until it is paired, the page and a terminal show the code, and a log does not', async () => {
  expect(await desktop.html()).toContain(renderSVG(desktop.pairingUri, { border: 3 }))
  expect(await desktop.html()).toContain(Bun.escapeHTML(desktop.pairingUri))
  await desktop.says('The pairing code is on the status page.')
  expect(desktop.log()).not.toMatch(/holdfast:|[█▀▄]/)
  await using terminal = inTerminal(['desktop', '--data', scratch(), '--relay', dev.relay, '--port', '0'])
  await terminal.shows(/[█▀▄ ]{40}[\s\S]*holdfast wallet pair 'holdfast:\/\/pair\?/)
})

test('no other site can read the page, under its own name or by a request from its scripts', async () => {
  const { port } = new URL(desktop.page)
  for (const headers of [
    { host: `rebound.example:${port}` },
    { host: `localhost.rebound.example:${port}` },
    { host: 'localhost' },
    { host: `rebound.example:${port}`, origin: `http://rebound.example:${port}` },
    { origin: 'https://site.example' },
    { origin: 'http://localhost:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'iframe' },
    { 'sec-fetch-site': 'same-site', 'sec-fetch-dest': 'script' },
  ]) {
    for (const path of ['/', '/status.json'])
      expect((await ask(path, headers)).status, JSON.stringify(headers)).toBe(403)
  }
  const linkedTo = await ask('/', { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' })
  expect(linkedTo.status).toBe(200)
  expect(linkedTo.headers.get('content-security-policy')).toMatch(
    /default-src 'none'.*frame-ancestors 'none'/,
  )
  expect(linkedTo.headers.has('access-control-allow-origin')).toBe(false)
  expect((await ask('/', { host: `127.0.0.1:${port}` })).status).toBe(200)
})

test('only the page itself can post to it', async () => {
  const post = async (headers) => (await ask('/adopt', headers, 'POST')).status
  expect([await post({}), await post({ origin: 'https://site.example' })]).toEqual([403, 403])
  expect(await post({ origin: desktop.page })).toBe(409)
})

test('whatever a relay, a wallet or a record says stays text', async () => {
  const text = '"><script>alert(1)</script>'
  const status = {
    ...(await desktop.status()),
    state: 'alarmed',
    relay: text,
    trouble: text,
    checkCode: text,
    owner: { did: text, handle: text },
    repo: { head: text, rev: text, recordBytes: 0, blobBytes: 0 },
    commits: [{ at: 0, summary: text }],
    alarm: { reason: 'behind', tree: text, missed: { created: 1, updated: 0, deleted: 0, examples: [text] } },
  }
  for (const pairing of [null, { uri: text }, { checkCode: text, handle: text }]) {
    expect(renderPage({ ...status, pairing })).toContain(Bun.escapeHTML(text))
    expect(renderPage({ ...status, pairing })).not.toContain('<script')
  }
})

test('the page holds still while it asks its owner, and keeps up once they have answered', async () => {
  const missed = { created: 1, updated: 0, deleted: 0, examples: [] }
  const status = { ...(await desktop.status()), alarm: { reason: 'behind', tree: 'tree', missed } }
  expect(renderPage({ ...status, state: 'alarmed' })).toMatch(/"refresh" content="30".*<button>/s)
  expect(renderPage({ ...status, state: 'adopting' })).toMatch(/"refresh" content="3"(?!.*<button>)/s)
})

test('a host shows its owner, connection, head, storage and recent commits, and that its relay is gone', async () => {
  const { phone, app } = await newOwner(dev)
  await enrol(phone, desktop)
  await app.attach('picture', 'x'.repeat(2500))
  await desktop.until(({ repo }) => repo.blobBytes > 0)
  const page = await desktop.html()
  for (const fact of [
    `Hosting the repo of ${phone.handle}`,
    phone.did,
    'Connected, over WebSocket',
    await app.head(),
    '2.5 kB of blobs',
    `created ${notes}/picture`,
  ])
    expect(page).toContain(fact)
  expect(page).not.toMatch(/holdfast:\/\/|Alarm/)
  expect(await phone.call((client) => client.devices.mode())).toMatchObject({
    mode: 'proxy',
    phase: 'enrolled',
  })

  await dev.stop('SIGKILL')
  await desktop.until('reconnecting')
  expect(await desktop.html()).toMatch(/Not connected.*Last problem/s)
})
