// Hosts in this process that share a directory, each behind a proxy that a test can make fail or lie.
import { afterAll, beforeAll, beforeEach, expect } from 'bun:test'
import { adoptionActor } from '../../actors/wallet/adoption-actor.ts'
import { takeBackup } from '../../actors/wallet/backup/backup.ts'
import { generations } from '../../actors/wallet/backup/generations.ts'
import { hostSource } from '../../actors/wallet/backup/sources.ts'
import { migrationActor } from '../../actors/wallet/migration/migration-actor.ts'
import { codeIn, outboxOf } from '../mail/inbox.ts'
import { PASSWORD } from '../onboarding/embedded-wallet.ts'
import { badGateway, proxyTo } from '../onboarding/proxy.ts'
import { client, exportedKeys, ok, signedIn } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { newWallet } from '../support/wallet.ts'

export const preferences = [{ $type: 'app.bsky.actor.defs#adultContentPref', enabled: true }]

/** `fault` is asked first about each request. With `hidesV1` the server passes for a PDS of another make. */
export function gateTo(target: string, hidesV1 = false, before = async () => {}) {
  const proxy = proxyTo(target)
  const gate = {
    url: proxy.url,
    fault: undefined,
    /** Each request that got through, with the size of its answer. */
    seen: [],
    on(matches: RegExp, act) {
      gate.fault = (name, forward) => (matches.test(name) ? act(forward, name) : forward())
    },
    die: () => gate.on(/./, async () => badGateway()),
    mend: () => Object.assign(gate, { fault: undefined, seen: [] }),
    bytes: (matches: RegExp) => gate.seen.filter(({ name }) => matches.test(name)).map(({ size }) => size),
    [Symbol.dispose]: proxy[Symbol.dispose],
  }
  proxy.intercept = (name, forward) => {
    async function pass() {
      if (hidesV1 && name.includes(' /v1/')) return new Response('Not found', { status: 404 })
      await before()
      const answer = await forward()
      gate.seen.push({ name, size: (await answer.clone().bytes()).length })
      return answer
    }
    return gate.fault ? gate.fault(name, pass) : pass()
  }
  return gate
}

/** Hosts by name, for the tests of a file. One whose name starts with "pds" has no provisioning API. */
export function worldForFile(hosts: Record<string, object>) {
  const world: Record<string, ReturnType<typeof Object>> = {}
  const each = (act) => Promise.all(Object.keys(hosts).map((name) => act(world[name], name)))
  beforeAll(async () => {
    world.directory = await directoryInProcess()
    world.plc = Object.assign(gateTo(world.directory.url), { direct: world.directory.url })
    await each(async (_, name) => {
      const relay = await relayInProcess(world.directory.url, { settings: hosts[name] })
      // Its clock stands still, and a slow machine's signed requests would come to look early.
      async function catchUp() {
        const lag = Date.now() - (await relay.time())
        if (lag > 5000) await relay.advance(lag)
      }
      world[name] = Object.assign(gateTo(relay.url, name.startsWith('pds'), catchUp), {
        relay,
        direct: relay.url,
      })
    })
  })
  world.reset = () => [world.plc.mend(), each((host) => host.mend())][1]
  beforeEach(world.reset)
  afterAll(async () => {
    await each((host) => [host[Symbol.dispose](), host.relay.stop()][1])
    world.plc[Symbol.dispose]()
    await world.directory.stop()
  })
  return world
}

export const didData = async (plc: string, did: string) => (await fetch(`${plc}/${did}/data`)).json()

export async function appAt(url: string, did: string, password = PASSWORD) {
  const app = signedIn(url, await ok(client(url).post('server.createSession', { identifier: did, password })))
  const bsky = (method: string, input?) =>
    fetch(`${url}/xrpc/app.bsky.actor.${method}`, {
      ...(input && { method: 'POST', body: JSON.stringify(input) }),
      headers: { authorization: `Bearer ${app.accessJwt}`, 'content-type': 'application/json' },
    })
  return {
    ...app,
    prefer: async (preferences) => expect((await bsky('putPreferences', { preferences })).status).toBe(200),
    preferences: async () => (await (await bsky('getPreferences')).json()).preferences,
    car: () => ok(app.get('sync.getRepo', { did })),
    async attach(rkey: string) {
      const { blob } = await ok(app.upload(`the blob of ${rkey}`))
      await ok(app.put(rkey, { blob }))
      return blob.ref.$link
    },
  }
}

/** Gives an account the records a, b and c, a blob on c, and a preference. */
export async function furnish(app) {
  for (const rkey of ['a', 'b']) await ok(app.put(rkey))
  await app.prefer(preferences)
  return app.attach('c')
}

/** Checks that the DID names the host, whose repo verifies under the DID's key, is whole, and takes writes. */
export async function expectLivesOn(
  url: string,
  { plc, did, blob, password = PASSWORD },
  keys = ['a', 'b', 'c'],
) {
  const [data, app] = [await didData(plc, did), await appAt(url, did, password)]
  expect(data.services.atproto_pds.endpoint).toBe(url)
  expect(await exportedKeys(app, data.verificationMethods.atproto)).toEqual(keys)
  if (blob)
    expect(Buffer.from(await ok(app.get('sync.getBlob', { did, cid: blob }))).toString()).toBe(
      'the blob of c',
    )
  expect(await app.preferences()).toEqual(preferences)
  // A desktop on a loaded machine may miss a deadline.
  await ok(
    eventually(() => app.put('a', { again: crypto.randomUUID() }).then((put) => put.status !== 503 && put)),
  )
  return app
}

export const declined = { type: 'user.declined' }

async function ownerOf(world, wallet, host, did: string, handle: string) {
  const app = await appAt(host.direct, did)
  const owner = {
    did,
    handle,
    wallet,
    app,
    plc: world.plc.direct,
    blob: await furnish(app),
    data: () => didData(world.plc.direct, did),
    backUp: async (terms?) =>
      wallet.run(takeBackup(await wallet.run(hostSource(await wallet.identity())), terms)),
    generations: () => wallet.run(generations),
    move: (to, choices = {}, manner = {}) =>
      wallet.ceremony(migrationActor, { to: to.url, origin: 'host', ...choices }, manner),
    abort: (manner = {}) => wallet.ceremony(migrationActor, undefined, { events: [declined], ...manner }),
  }
  return owner
}

/** A furnished account that a wallet made. */
export async function newResident(world, host, wallet = newWallet()) {
  const { did, handle } = await wallet.create(host.url, world.plc.url)
  return ownerOf(world, wallet, host, did, handle)
}

export const codeMailedTo = async (folder: string, email: string) =>
  codeIn((await outboxOf({ folder })).findLast(({ to }) => to[0].address === email))

/** A furnished account that an app made, and an empty wallet. `adopt` answers with the code that was last mailed. */
export async function newStranger(world, host, input = {}) {
  const wallet = newWallet()
  const [handle, email] = [`${wallet.name}.test`, `${wallet.name}@example.com`]
  const { did } = await ok(
    client(host.direct).post('server.createAccount', { handle, email, password: PASSWORD, ...input }),
  )
  const mailed = () => codeMailedTo(host.relay.folder, email)
  function adopt(choices = {}, { on = {}, ...manner } = {}) {
    async function enterCode({ context }) {
      if (context.setback) return { type: 'code.requested' }
      wallet.answers.emailCode = await mailed()
      return { type: 'code.entered' }
    }
    const input = { host: host.url, directory: world.plc.url, identifier: handle, ...choices }
    return wallet.ceremony(adoptionActor, input, { on: { 'needs:emailCode': enterCode, ...on }, ...manner })
  }
  return { ...(await ownerOf(world, wallet, host, did, handle)), email, mailed, adopt }
}

export function expectDone({ value, context }, end = 'done') {
  expect({ value, setback: context.setback }).toEqual({ value: end, setback: null })
}

export function expectPaused({ value, context }, step: string, message: RegExp) {
  expect({ value, ...context.setback }).toMatchObject({
    value: { [step]: 'paused' },
    message: expect.stringMatching(message),
  })
}
