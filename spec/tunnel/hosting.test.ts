import { afterAll, describe, expect, test } from 'bun:test'
import { verifySignature } from '@atproto/crypto'
import { Clock, Duration, Effect, Layer } from 'effect'
import { Gateways } from '../../actors/desktop/desktop-services.ts'
import { networkGateways } from '../../actors/desktop/network-gateway.ts'
import { signRequest } from '../../runtime/api/request-signature.ts'
import { tunnelDown } from '../../runtime/tunnel/pipe.ts'
import { embeddedWallet, PASSWORD } from '../onboarding/embedded-wallet.ts'
import { client, notes, ok, signingKeyOf } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually, freePorts, scratch } from '../support/processes.ts'
import { chokeBefore } from './choke.ts'
import { desktopInProcess } from './desktop.ts'
import { enrol, modeOf } from './enrolment.ts'
import { mayBindIroh, mustSkip, transports } from './transports.ts'

const directory = await directoryInProcess()
afterAll(directory.stop)

const realClock = Effect.runSync(Clock.clockWith(Effect.succeed))

/** A relay on the real clock with one account, which `promote` moves to a new desktop. */
async function home(settings = {}) {
  let relay = await relayInProcess(directory.url, { settings, layer: Layer.succeed(Clock.Clock, realClock) })
  const { url } = relay
  const wallet = embeddedWallet(url, directory.url)
  const { did } = await wallet.run()
  const session = await ok(client(url).post('server.createSession', { identifier: did, password: PASSWORD }))
  const [app, desktops] = [client(url, session.accessJwt), []]
  return {
    url,
    did,
    app,
    wallet,
    write: (fields = {}) =>
      app.post('repo.createRecord', { repo: did, collection: notes, record: { $type: notes, ...fields } }),
    async promote(ways, address = url, gateways = networkGateways(ways)) {
      const desktop = desktopInProcess(address, scratch(), gateways)
      desktops.push(desktop)
      await enrol(wallet, desktop)
      return desktop
    },
    async restart() {
      await relay.stop()
      const { folder } = relay
      const [port, layer] = [Number(new URL(url).port), Layer.succeed(Clock.Clock, realClock)]
      relay = await relayInProcess(directory.url, { settings, layer, folder, port })
    },
    async [Symbol.asyncDispose]() {
      await Promise.all([...desktops, relay].map(({ stop }) => stop()))
    },
  }
}

async function expectWritesResume({ write, wallet }, desktop, transport) {
  const { commit } = await eventually(async () => {
    const { status, body } = await write()
    expect([200, 503]).toContain(status)
    return status === 200 && body
  }, 'writes to resume')
  await eventually(async () => (await desktop.overview()).repo.head === commit.cid, "the desktop's head")
  expect(await modeOf(wallet)).toMatchObject({ phase: 'enrolled', desktop: { tunnel: transport } })
}

for (const transport of transports) {
  describe.skipIf(mustSkip(transport))(`a desktop that hosts over ${transport}`, () => {
    test('comes back when its tunnel is cut, and when the relay restarts', async () => {
      await using account = await home()
      const desktop = await account.promote([transport])
      for (const cut of [async () => (await desktop.tunnel()).close('it was cut'), account.restart]) {
        const before = await desktop.tunnel()
        await cut()
        await eventually(async () => ![before, undefined].includes(await desktop.tunnel()), 'a new tunnel')
        await expectWritesResume(account, desktop, transport)
      }
    })

    test('builds commits while the download of a large blob is stalled', async () => {
      await using account = await home()
      using choke = await chokeBefore(account.url)
      const desktop = await account.promote([transport], choke.url)
      const bytes = Buffer.alloc(20_000_000, 'a large blob')
      const { blob } = await ok(account.app.send('repo.uploadBlob', bytes, { 'content-type': 'video/mp4' }))
      await ok(account.write({ blob }))
      await eventually(choke.isStalling, 'the download')
      for (let count = 0; count < 5; count++) await ok(account.write())
      await expectWritesResume(account, desktop, transport)
      expect((await desktop.overview()).repo.blobBytes).toBe(0)
      choke.release()
      await eventually(async () => (await desktop.overview()).repo.blobBytes === bytes.length, 'the blob')
    })
  })
}

async function isFree(port) {
  try {
    const socket = await Bun.udpSocket({ hostname: '127.0.0.1', port })
    socket.close()
    return true
  } catch {
    return false
  }
}

describe.skipIf(!mayBindIroh)("the relay's UDP port", () => {
  test('is bound only once a desktop asks for Iroh', async () => {
    const port = freePorts()
    await using account = await home({ iroh: { reach: 'anywhere', port } })
    const { folder, stop } = await account.promote(['websocket'])
    await stop()
    expect((await fetch(`${account.url}/v1/relay/iroh`, { method: 'POST' })).status).toBe(401)
    expect(await isFree(port)).toBe(true)

    const desktop = desktopInProcess(account.url, folder, networkGateways(['iroh']))
    await using _ = { [Symbol.asyncDispose]: desktop.stop }
    await eventually(desktop.tunnel, 'a tunnel')
    await expectWritesResume(account, desktop, 'iroh')
    expect(await isFree(port)).toBe(false)
  })

  test('may be switched off or taken, and a desktop that can then uses WebSocket', async () => {
    const taken = await Bun.udpSocket({ hostname: '127.0.0.1' })
    for (const iroh of [null, { reach: 'loopback', port: taken.port }]) {
      await using account = await home({ iroh })
      await expectWritesResume(account, await account.promote(['iroh', 'websocket']), 'websocket')
    }
    taken.close()
  })
})

test('the pause after each failed dial doubles up to a second and a half, with jitter', async () => {
  await using account = await home()
  const { folder, stop } = await account.promote(['websocket'])
  await stop()

  const pauses = []
  let dialler: unknown
  const dial = Effect.withFiber((fiber) => {
    dialler = fiber
    return tunnelDown('nobody is there')
  })
  const sleep = (duration) =>
    Effect.withFiber((fiber) => {
      if (fiber !== dialler) return realClock.sleep(duration)
      return pauses.push(Duration.toMillis(duration)) < 30 ? Effect.void : Effect.never
    })
  const layers = Layer.merge(
    Layer.succeed(Gateways, { to: () => ({ dial, log: Effect.never, pushTargets: Effect.never }) }),
    Layer.succeed(Clock.Clock, Object.assign(Object.create(realClock), { sleep })),
  )
  const desktop = desktopInProcess(account.url, folder, layers)
  await using _ = { [Symbol.asyncDispose]: desktop.stop }
  await desktop.overview()
  await eventually(() => pauses.length === 30, 'thirty dials')

  for (const [attempt, pause] of pauses.entries()) {
    const longest = Math.min(100 * 2 ** attempt, 1500)
    expect(pause).toBeWithin(longest / 2, longest + 1)
  }
  expect(new Set(pauses.slice(10)).size).toBeGreaterThan(10)
  expect(await desktop.overview()).toMatchObject({
    state: 'reconnecting',
    trouble: 'The tunnel is down: nobody is there.',
  })
})

/** A way to the relay on which each `built` goes to `divert`, with the device's key, and not into the tunnel. */
function divertingBuilt(divert) {
  const diverting = Gateways.useSync(({ to }) => ({
    to(owner, device) {
      const gateway = to(owner, device)
      const dial = Effect.map(gateway.dial, (tunnel) => ({
        ...tunnel,
        send: (message) =>
          message.type === 'built' ? divert([message.commit, device.signer]) : tunnel.send(message),
      }))
      return { ...gateway, dial }
    },
  }))
  return Layer.provide(Layer.effect(Gateways, diverting), networkGateways(['websocket']))
}

test('a desktop may ask for its signature over HTTP, once, and that commits the write', async () => {
  await using account = await home()
  const { url, did, app } = account
  const built = Promise.withResolvers()
  const desktop = await account.promote([], url, divertingBuilt(built.resolve))
  const writing = account.write()
  const [commit, signer] = await built.promise
  async function askToSign(bytes) {
    const [method, path] = ['POST', '/v1/relay/commits/sign']
    const body = Buffer.from(JSON.stringify({ commit: Buffer.from(bytes).toString('base64url') }))
    const authorization = await Effect.runPromise(signRequest({ relay: url, method, path, body }, signer))
    const headers = { authorization, 'content-type': 'application/json' }
    return (await fetch(url + path, { method, body, headers })).json()
  }
  const refused = { error: { code: 'CommitNotRequested' } }

  expect(await askToSign(commit.toReversed())).toMatchObject(refused)
  const { signature } = await askToSign(commit)
  const key = signingKeyOf(await ok(app.get('repo.describeRepo', { repo: did })))
  expect(await verifySignature(key, commit, Buffer.from(signature, 'base64url'))).toBe(true)
  const { cid } = (await ok(writing)).commit
  await eventually(async () => (await desktop.overview()).repo.head === cid, "the desktop's head")
  expect(await askToSign(commit)).toMatchObject(refused)
})
