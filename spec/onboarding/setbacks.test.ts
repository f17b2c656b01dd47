import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { once } from 'node:events'
import { Database, PlcServer } from '@did-plc/server'
import { DAY, MINUTE } from '../../machines/durations.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually, startDev } from '../support/processes.ts'
import { embeddedWallet, PASSWORD } from './embedded-wallet.ts'
import { expectWholeIdentity, placedShares, relayRows, spellings } from './evidence.ts'
import { badGateway, dropRequest, loseAnswer, proxyTo, relayRequests } from './proxy.ts'

let directory: Awaited<ReturnType<typeof directoryInProcess>>
let directoryProxy: ReturnType<typeof proxyTo>
let relay: Awaited<ReturnType<typeof relayInProcess>>

beforeAll(async () => {
  directory = await directoryInProcess()
  directoryProxy = proxyTo(directory.url)
  relay = await relayInProcess(directoryProxy.url)
})

afterAll(async () => {
  await relay.stop()
  directoryProxy[Symbol.dispose]()
  await directory.stop()
})

async function expectFinishes(wallet, folder = relay.folder) {
  const result = await wallet.run()
  expect(result).toMatchObject({ state: 'ready', setback: null })
  await expectWholeIdentity(folder, wallet.directory, result)
  return result
}

const faults = [
  ['never arrives', dropRequest],
  ['loses its answer', loseAnswer],
]

test('onboarding asks the relay for these things, once each', async () => {
  using proxy = proxyTo(relay.url)
  const seen = []
  proxy.intercept = (name, forward) => {
    seen.push(name)
    return forward()
  }
  await expectFinishes(embeddedWallet(proxy.url, directory.url))
  expect(seen).toEqual(relayRequests)
})

test('no context or event holds the seed, a share or the password', async () => {
  const wallet = embeddedWallet(relay.url, directory.url)
  const result = await expectFinishes(wallet)
  const { seed, shares } = await placedShares(relay.folder, result)
  const shown = Buffer.from(JSON.stringify(wallet.transitions) + relay.logs.join('\n'))
  expect(shown.includes(result.rootKey)).toBe(true)
  const needles = [PASSWORD, result.phrase, ...[seed, ...shares].flatMap(spellings)]
  expect(needles.filter((needle) => shown.includes(needle))).toEqual([])
})

describe.each(faults)('onboarding resumes to one identity when this %s:', (_, fault) => {
  test.each(relayRequests)('%s', async (request) => {
    using proxy = proxyTo(relay.url)
    const wallet = embeddedWallet(proxy.url, directory.url)
    proxy.once(request, fault)
    expect((await wallet.run()).setback.code).toBe('RelayUnavailable')
    await expectFinishes(wallet)
  })

  test.each([
    ['the genesis', /^POST/],
    ["the relay's look at the log", /^GET/],
  ])('%s', async (_, request) => {
    const wallet = embeddedWallet(relay.url, directory.url)
    directoryProxy.once(request, fault)
    const stopped = await wallet.run()
    expect(stopped).toMatchObject({
      state: { creatingDid: 'paused' },
      setback: { code: 'DirectoryUnavailable' },
    })
    expect((await expectFinishes(wallet)).rootKey).toBe(stopped.rootKey)
  })

  test("the wallet's look at the log", async () => {
    using proxy = proxyTo(directory.url)
    const wallet = embeddedWallet(relay.url, proxy.url)
    proxy.once(/^GET/, fault)
    const stopped = await wallet.run()
    expect(stopped.setback.code).toBe('DirectoryUnavailable')
    expect((await expectFinishes(wallet)).did).toBe(stopped.did)
  })
})

test('a handle that is taken between the check and the reservation can be chosen again', async () => {
  using proxy = proxyTo(relay.url)
  const wallet = embeddedWallet(proxy.url, directory.url)
  proxy.once('POST /v1/accounts', async (forward) => {
    await embeddedWallet(relay.url, directory.url).run({ handle: 'contested.test' })
    return forward()
  })
  const refused = await wallet.run({ handle: 'contested.test' })
  expect(refused).toMatchObject({ state: 'choosing', setback: { message: expect.stringContaining('taken') } })
  await expectFinishes(wallet)
})

test('a relay that goes by another address than the one chosen is refused', async () => {
  using proxy = proxyTo(relay.url)
  proxy.once('GET /v1/relay', async (forward) =>
    Response.json({ ...(await (await forward()).json()), url: 'https://elsewhere.invalid' }),
  )
  const { state, setback, rootKey } = await embeddedWallet(proxy.url, directory.url).run()
  expect([state, rootKey]).toEqual(['choosing', null])
  expect(setback.message).toContain('calls itself https://elsewhere.invalid')
})

test.each(['POST /v1/relay/keys', 'POST /v1/dids'])(
  'a reservation that was left for a day before %s is made again, for the same root key',
  async (request) => {
    const yesterday = await relayInProcess(directory.url, { now: Date.now() - DAY - MINUTE })
    using proxy = proxyTo(yesterday.url)
    const wallet = embeddedWallet(proxy.url, directory.url, () => yesterday.time())
    try {
      proxy.once(request, dropRequest)
      const { rootKey } = await wallet.run()
      expect(relayRows(yesterday.folder, 'SELECT id FROM accounts')).toHaveLength(1)
      await yesterday.advance(DAY + MINUTE)
      await eventually(() => relayRows(yesterday.folder, 'SELECT id FROM accounts').length === 0, 'the lapse')
      expect((await wallet.run()).state).toEqual({ registering: 'paused' })
      expect((await expectFinishes(wallet, yesterday.folder)).rootKey).toBe(rootKey)
    } finally {
      await yesterday.stop()
    }
  },
)

test('with the reference directory, a relay killed before it hears of the genesis makes one DID, and calls its crawler', async () => {
  const server = PlcServer.create({ db: Database.mock() }).app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  const reference = `http://127.0.0.1:${server.address().port}`
  const asked = []
  await using crawler = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    async fetch(request) {
      asked.push([new URL(request.url).pathname, await request.json()])
      return new Response()
    },
  })
  using proxy = proxyTo(reference)
  let dev = await startDev({ args: ['--plc', proxy.url, '--crawlers', crawler.url.origin] })
  try {
    const wallet = embeddedWallet(dev.relay, reference)
    const submitted = new Set()
    proxy.intercept = async (name, forward) => {
      const answer = await forward()
      if (!name.startsWith('POST')) return answer
      const isFirst = submitted.size === 0
      submitted.add(decodeURIComponent(name))
      return isFirst ? dev.stop('SIGKILL').then(badGateway) : answer
    }
    expect((await wallet.run()).setback.code).toBe('RelayUnavailable')
    await dev.stop('SIGKILL')
    expect(asked).toEqual([])
    dev = await dev.restart()
    const { did } = await expectFinishes(wallet, dev.data)
    expect([...submitted]).toEqual([`POST /${did}`])
    expect(asked).toContainEqual([
      '/xrpc/com.atproto.sync.requestCrawl',
      { hostname: `localhost:${dev.port}` },
    ])
  } finally {
    await dev.stop()
    server.close()
  }
})
