import { afterAll, beforeAll, expect, test } from 'bun:test'
import { notes, ok, outcome, subscribe, writeOf } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { devForFile, expectWholeCopy, hostedAccount } from './cast.ts'

let appView: Bun.Server<undefined>
beforeAll(() => {
  appView = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch: () => Response.json({ feed: [] }) })
})
afterAll(() => appView.stop(true))

const dev = devForFile(() => ({
  args: ['--appview', appView.url.origin, '--appview-did', 'did:web:appview.test'],
}))
let account: Awaited<ReturnType<typeof hostedAccount>>
beforeAll(async () => {
  account = await hostedAccount(dev)
})
afterAll(() => account.desktop.stop('SIGKILL'))

const at = (rkey: string) => ({ repo: account.app.did, collection: notes, rkey })

async function read(method: string, rkey: string) {
  const response = await fetch(
    `${dev.relay}/xrpc/com.atproto.repo.${method}?${new URLSearchParams(at(rkey))}`,
  )
  return {
    from: response.headers.get('holdfast-read-from'),
    status: response.status,
    ...(await response.json()),
  }
}

/** A desktop that takes over a second to answer is passed over, as it may be on a busy machine. */
const readFrom = (source: string, method: string, rkey: string) =>
  eventually(async () => {
    const answer = await read(method, rkey)
    return answer.from === source && answer
  }, `a read from the ${source}`)

test('every kind of write is built by the desktop, and reaches the firehose', async () => {
  const { app, desktop } = account
  using firehose = await subscribe(dev.relay, 0)
  async function through(write, summary: string) {
    const result = await ok(write)
    await firehose.reach(result)
    const { commits } = await desktop.until(({ repo }) => repo.head === result.commit.cid)
    expect(commits[0].summary).toBe(summary)
    return result
  }
  const created = await through(
    app.post('repo.createRecord', { ...at('a'), record: { n: 1 } }),
    `created ${notes}/a`,
  )
  const swaps = { swapRecord: created.cid, swapCommit: created.commit.cid }
  await through(app.post('repo.putRecord', { ...at('a'), record: { n: 2 }, ...swaps }), `updated ${notes}/a`)
  const { blob } = await ok(app.upload('a picture'))
  await through(app.put('b', { blob }), `created ${notes}/b`)
  await through(
    app.apply([writeOf('create', 'c', { blob }), writeOf('update', 'a', { n: 3 }), writeOf('delete', 'b')]),
    '3 changes',
  )
  await through(app.remove('a'), `deleted ${notes}/a`)
  await through(app.put('large', { text: 'x'.repeat(900_000) }), `created ${notes}/large`)
  await through(app.apply([]), 'signed afresh')
  await through(app.apply([writeOf('create', 'brief', {}), writeOf('delete', 'brief')]), 'signed afresh')
  await expectWholeCopy(account, 1)
})

test('a write that is refused, or changes nothing, leaves the desktop as it was', async () => {
  const { app, desktop } = account
  const old = await ok(app.put('swapped', { n: 1 }))
  const { commit } = await ok(app.put('swapped', { n: 2 }))
  for (const swap of [{ swapRecord: old.cid }, { swapCommit: old.commit.cid }]) {
    expect(await outcome(app.post('repo.putRecord', { ...at('swapped'), record: {}, ...swap }))).toBe(
      '400 InvalidSwap',
    )
    expect(await outcome(app.post('repo.deleteRecord', { ...at('swapped'), ...swap }))).toBe(
      '400 InvalidSwap',
    )
  }
  await ok(app.put('swapped', { n: 2 }))
  await ok(app.remove('never'))
  expect(await app.head()).toBe(commit.cid)
  expect(await desktop.until(({ repo }) => repo.head === commit.cid)).toMatchObject({ state: 'hosting' })
})

test('a commit that is too large is refused as such, and not as an outage', async () => {
  const { app } = account
  const writes = Array.from({ length: 4 }, (_, n) =>
    writeOf('create', `large${n}`, { n, text: 'x'.repeat(950_000) }),
  )
  expect(await outcome(app.apply(writes))).toBe('400 InvalidRequest')
  await ok(app.put('small'))
})

test('writes that come at once all land', async () => {
  const keys = Array.from({ length: 20 }, (_, index) => `together${index}`)
  await Promise.all(keys.map((rkey) => ok(account.app.put(rkey))))
  expect(await account.app.keys()).toEqual(expect.arrayContaining(keys))
})

test("reads come from the relay's copy until the owner says otherwise, and are never stale", async () => {
  const { app, phone } = account
  await ok(app.put('read', { n: 1 }))
  const fromCopy = await read('getRecord', 'read')
  expect(fromCopy).toMatchObject({ from: null, value: { n: 1 } })

  await phone.readFrom('desktop', 3600)
  expect(await readFrom('desktop', 'getRecord', 'read')).toEqual({ ...fromCopy, from: 'desktop' })
  expect(await read('getRecord', 'read')).toEqual({ ...fromCopy, from: 'cache' })
  await ok(app.put('read', { n: 2 }))
  expect(await readFrom('desktop', 'getRecord', 'read')).toMatchObject({ value: { n: 2 } })
  expect(await read('getRecord', 'never')).toMatchObject({ status: 400, error: 'RecordNotFound' })

  await phone.readFrom('desktop', 1)
  await readFrom('desktop', 'getRecord', 'read')
  const listed = await readFrom('desktop', 'listRecords', '')
  await phone.readFrom('relay')
  expect(await read('listRecords', '')).toEqual({ ...listed, from: null })
})

test('while the desktop is dead writes get 503 and never appear, all else goes on, and they resume', async () => {
  const { app, phone, desktop, id } = account
  await phone.readFrom('desktop')
  const { commit } = await ok(app.put('before'))
  await desktop.stop('SIGKILL')

  const response = await fetch(`${dev.relay}/xrpc/com.atproto.repo.putRecord`, {
    method: 'POST',
    headers: { authorization: `Bearer ${app.accessJwt}`, 'content-type': 'application/json' },
    body: JSON.stringify({ ...at('refused'), record: {} }),
  })
  expect([response.status, response.headers.get('retry-after')]).toEqual([503, '5'])
  for (const write of [
    () => app.post('repo.createRecord', { ...at('refused'), record: {} }),
    () => app.remove('before'),
    () => app.apply([writeOf('create', 'refused', {})]),
    () => app.upload('a picture'),
  ])
    expect(await outcome(write())).toBe('503 DesktopOffline')

  expect(await read('getRecord', 'before')).toMatchObject({ status: 200, from: 'relay' })
  const headers = { authorization: `Bearer ${(await ok(app.signIn())).accessJwt}` }
  expect(await (await fetch(`${dev.relay}/xrpc/app.bsky.feed.getTimeline`, { headers })).json()).toEqual({
    feed: [],
  })
  expect(await app.head()).toBe(commit.cid)
  expect(await phone.device(id)).toMatchObject({ phase: 'offline', duty: 'host', tunnel: null })

  await desktop.start()
  await app.resume('after')
  const keys = await app.keys()
  expect(keys).toEqual(expect.arrayContaining(['before', 'after']))
  expect(keys).not.toContain('refused')
  expect(await desktop.status()).toMatchObject({ state: 'hosting', pastAlarms: [] })
})
