// Who may call the routes for devices. A desktop here is only a key, paired by bare requests.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { Effect } from 'effect'
import { signRequest } from '../../runtime/api/request-signature.ts'
import { newSecretKey, portableSigner } from '../../runtime/keys/signer.ts'
import { ticketHash } from '../../runtime/pairing/code.ts'
import { randomId } from '../../runtime/random-id.ts'
import { ok, signingKeyOf, verifiedKeys } from '../relay/client.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { newOwner } from './cast.ts'

type Owner = Awaited<ReturnType<typeof newOwner>>
let directory: Awaited<ReturnType<typeof directoryInProcess>>
let relay: Awaited<ReturnType<typeof relayInProcess>>
let alice: Owner
let bob: Owner
let desktop: Awaited<ReturnType<typeof paired>>

const newKey = () => portableSigner('p256', newSecretKey('p256'))

/** `who` is a key that signs, or an Authorization header. */
async function send(who, route: string, input?: object, headers = {}) {
  const [method, path] = route.split(' ')
  const body = Buffer.from(input ? JSON.stringify(input) : '')
  const authorization =
    typeof who === 'string'
      ? who
      : await Effect.runPromise(signRequest({ relay: relay.url, method, path, body }, who))
  return fetch(relay.url + path, {
    method,
    body: input && body,
    headers: { authorization, 'content-type': 'application/json', ...headers },
  })
}

async function outcomeOf(who, route: string, input?: object) {
  const response = await send(who, route, input)
  return response.ok ? 'ok' : `${response.status} ${(await response.json()).error.code}`
}

const jsonOf = async (who, route: string, input?: object) => (await send(who, route, input)).json()

const claim = { token: 'ticket', ephemeralKey: 'key', claim: 'sealed' }

async function exchanged({ phone }: Owner) {
  const [id, key] = [randomId(), newKey()]
  await send(key, `POST /v1/pairings/${id}`, { ticketHash: ticketHash(claim.token) })
  await send(phone.signer, `POST /v1/devices/${id}/pair`, claim)
  expect(await jsonOf(key, `POST /v1/pairings/${id}/reply`, { reply: 'sealed' })).toMatchObject({
    stage: 'keysExchanged',
  })
  const deviceKey = key.getPublicKey()
  const confirm = (rootProof: string, who = phone.signer) =>
    outcomeOf(who, `POST /v1/pairings/${id}/confirm`, {
      consent: 'sealed',
      deviceKey,
      name: 'attic',
      rootProof,
    })
  return { id, key, confirm, act: `enrol ${deviceKey}` }
}

async function paired(owner: Owner) {
  const pairing = await exchanged(owner)
  expect(await pairing.confirm(await owner.phone.rootProof(pairing.act))).toBe('ok')
  return pairing
}

beforeAll(async () => {
  directory = await directoryInProcess()
  const settings = { rateLimits: true }
  relay = await relayInProcess(directory.url, { settings })
  const where = { relay: relay.url, plc: directory.url }
  ;[alice, bob] = [await newOwner(where), await newOwner(where)]
  desktop = await paired(alice)
})
afterAll(async () => {
  await relay.stop()
  await directory.stop()
})

const reads = { reads: { from: 'desktop', ttlSeconds: 5 } }

const signedRoutes = (id: string): Array<[string, object?]> => [
  [`POST /v1/devices/${id}/pair`, claim],
  [`GET /v1/devices/${id}/status`],
  [`POST /v1/devices/${id}/promote`],
  ['GET /v1/relay/mode'],
  ['PUT /v1/relay/mode', reads],
  ['POST /v1/relay/iroh'],
  ['POST /v1/relay/commits/sign', { commit: 'AAAA' }],
  ['GET /v1/relay/repo/snapshot'],
  ['GET /v1/export/repo'],
  ['GET /v1/export/blobs/bafkrei'],
  ['POST /v1/import/repo'],
  ['GET /v1/import/blobs'],
  ['POST /v1/import/blobs/bafkrei'],
]

test("no route answers to no credential, an app's session, a stranger's key or a removed desktop's", async () => {
  const removed = await paired(alice)
  await alice.phone.unenroll(removed.id)
  for (const [who, expected] of [
    ['', '401 SignatureMissing'],
    [`Bearer ${alice.app.accessJwt}`, '401 SignatureMissing'],
    [newKey(), '401 UnknownDevice'],
    [removed.key, '401 UntrustedDevice'],
  ] as const) {
    for (const [route, input] of signedRoutes(desktop.id))
      expect(await outcomeOf(who, route, input), route).toBe(expected)
  }
  expect(await outcomeOf(alice.phone.signer, `POST /v1/devices/${removed.id}/promote`)).toBe(
    '400 InvalidRequest',
  )
})

test("to another account's wallet, a device is not there and its pairing is closed", async () => {
  const [{ id }, other] = [desktop, bob.phone.signer]
  expect(await outcomeOf(other, `GET /v1/devices/${id}/status`)).toBe('404 NotFound')
  expect(await outcomeOf(other, `POST /v1/devices/${id}/promote`)).toBe('404 NotFound')
  expect(await outcomeOf(other, `POST /v1/devices/${id}/pair`, claim)).toBe('400 PairingUsed')
  expect(await outcomeOf(other, `GET /v1/pairings/${id}`)).toBe('403 Forbidden')
  expect(await outcomeOf(other, `POST /v1/pairings/${id}/reply`, { reply: 'x' })).toBe('403 Forbidden')
  expect(await outcomeOf(other, `POST /v1/pairings/${id}/refuse`, { reason: 'declined' })).toBe(
    '403 Forbidden',
  )
  expect(await outcomeOf(newKey(), `POST /v1/pairings/${id}`, { ticketHash: 'x' })).toBe('403 Forbidden')
})

test("a desktop's key does not act for the owner", async () => {
  const sibling = await paired(alice)
  for (const [route, input] of [
    ['GET /v1/account'],
    ['GET /v1/account/access'],
    ['POST /v1/account/sessions/revoke', { id: 'x' }],
    ['POST /v1/account/handle', { handle: 'taken-over.test' }],
    ['POST /v1/relay/keys'],
    ['POST /v1/relay/crawl'],
    ['POST /v1/keys/shares', { shareSet: 'x', share: 'AAAA' }],
    ['PUT /v1/relay/mode', reads],
    [`POST /v1/devices/${sibling.id}/pair`, claim],
    [`POST /v1/devices/${sibling.id}/promote`],
    [`POST /v1/devices/${desktop.id}/promote`],
    ['POST /v1/import/repo'],
    ['POST /v1/import/blobs/bafkrei'],
  ] as Array<[string, object?]>)
    expect(await outcomeOf(desktop.key, route, input), route).toBe('403 Forbidden')
  expect(await outcomeOf(alice.phone.signer, 'POST /v1/relay/iroh')).toBe('403 Forbidden')
  for (const who of [desktop.key, alice.phone.signer])
    expect(await outcomeOf(who, 'POST /v1/relay/commits/sign', { commit: 'AAAA' })).toBe(
      '403 CommitNotRequested',
    )
})

test('only the root key confirms a pairing, and only for the key that it names', async () => {
  const { id, key, confirm, act } = await exchanged(alice)
  for (const proof of ['', await bob.phone.rootProof(act), await alice.phone.rootProof(desktop.act)])
    expect(await confirm(proof)).toBe('403 RootKeyRequired')
  expect(await confirm(await bob.phone.rootProof(act), bob.phone.signer)).toBe('403 Forbidden')
  expect(await outcomeOf(key, 'GET /v1/relay/mode')).toBe('401 UnknownDevice')
  expect(await confirm(await alice.phone.rootProof(act))).toBe('ok')
  expect(await jsonOf(key, `GET /v1/devices/${id}/status`)).toMatchObject({
    role: 'desktop',
    duty: 'none',
    state: 'online',
  })
})

test('only the root key removes a device, and its word counts once', async () => {
  const { id, key } = await paired(alice)
  const [route, act] = [`DELETE /v1/devices/${id}`, `revoke ${id}`]
  const others = [await bob.phone.rootProof(act), await alice.phone.rootProof(`revoke ${desktop.id}`)]
  for (const who of ['', alice.phone.signer, key, ...others])
    expect(await outcomeOf(who, route)).toBe('403 RootKeyRequired')
  const proof = await alice.phone.rootProof(act)
  expect(await outcomeOf(proof, route)).toBe('ok')
  expect(await outcomeOf(proof, route)).toMatch(/^401/)
  expect(await alice.phone.device(id)).toMatchObject({ state: 'revoked' })
})

test("the snapshot and the export are the caller's own repo, and nobody else's", async () => {
  const cid = await alice.app.attach('picture', 'a picture')
  const key = signingKeyOf(await ok(alice.app.get('repo.describeRepo', { repo: alice.app.did })))
  for (const route of ['GET /v1/relay/repo/snapshot', 'GET /v1/export/repo']) {
    for (const who of [alice.phone.signer, desktop.key])
      expect(await verifiedKeys(await (await send(who, route)).bytes(), alice.app.did, key)).toEqual([
        'picture',
      ])
    expect(await (await send(bob.phone.signer, route)).text()).not.toContain(alice.app.did)
  }
  expect(await (await send(desktop.key, `GET /v1/export/blobs/${cid}`)).text()).toBe('a picture')
  expect(await outcomeOf(bob.phone.signer, `GET /v1/export/blobs/${cid}`)).toBe('400 InvalidRequest')
})

test('one desktop is promoted at a time, and one that never connects holds up no write', async () => {
  const [first, second, { phone, app }] = [await paired(bob), await paired(bob), bob]
  await phone.startPromotion(first.id)
  expect(await outcomeOf(phone.signer, `POST /v1/devices/${second.id}/promote`)).toBe('409 DesktopExists')
  expect(await jsonOf(phone.signer, 'PUT /v1/relay/mode', reads)).toMatchObject({
    mode: 'hosted-pds',
    phase: 'mobileOnly',
    desktop: { id: first.id, duty: 'promoting' },
    ...reads,
  })
  await ok(app.put('meanwhile'))
  await phone.unenroll(first.id)
  expect(await jsonOf(second.key, 'GET /v1/relay/mode')).toMatchObject({ desktop: null })
})

test('offers and challenges are limited for each address, however the path is spelled', async () => {
  const [id, key, from] = [randomId(), newKey(), { 'x-forwarded-for': '192.0.2.1' }]
  expect((await send(key, `POST /v1/pairings/${id}`, { ticketHash: 'x' }, from)).status).toBe(200)
  expect((await send('', 'POST /v1/challenges', undefined, from)).status).toBe(200)
  for (const route of [`POST /v1/Pairings/${randomId()}/`, 'POST /v1//%63hallenges']) {
    for (let count = 1; count < 60; count++)
      expect((await send('', route, undefined, from)).status).not.toBe(429)
    const refused = await send('', route, undefined, from)
    expect([refused.status, refused.headers.has('retry-after')]).toEqual([429, true])
  }
  expect((await send(key, `GET /v1/pairings/${id}`, undefined, from)).status).toBe(200)
  expect(await outcomeOf('', 'POST /v1/challenges')).toBe('ok')
})
