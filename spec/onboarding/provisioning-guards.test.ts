import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { Effect } from 'effect'
import { TestClock } from 'effect/testing'
import { deviceActor } from '../../actors/relay/devices.ts'
import { HOUR, SECOND } from '../../machines/durations.ts'
import { signRequest } from '../../runtime/api/request-signature.ts'
import { host } from '../../runtime/host/host.ts'
import { homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { newSecretKey, portableSigner } from '../../runtime/keys/signer.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'

let directory: Awaited<ReturnType<typeof directoryInProcess>>
let relay: Awaited<ReturnType<typeof relayInProcess>>
let owner: Awaited<ReturnType<typeof published>>
let newcomer: Awaited<ReturnType<typeof registered>>
let count = 0

const newKey = () => portableSigner('p256', newSecretKey('p256'))
const stranger = newKey().getPublicKey()
const textOf = (body) => (typeof body === 'string' ? body : JSON.stringify(body))
/** A share's last byte is its number. */
const share = (fill: number, length = 32, number = 2) =>
  Buffer.alloc(length, fill)
    .fill(number, length - 1)
    .toString('base64url')
const application = () => ({
  handle: `guarded${++count}.test`,
  email: `guarded${count}@example.com`,
  password: 'a password for the apps',
  deviceName: 'phone',
})

async function sign(device, request: string, body = '', { skew = 0, ...changed } = {}) {
  const [method, path] = request.split(' ')
  const parts = { relay: relay.url, method, path, body: Buffer.from(textOf(body)), ...changed }
  const signing = Effect.andThen(TestClock.setTime((await relay.time()) + skew), signRequest(parts, device))
  return Effect.runPromise(Effect.provide(signing, TestClock.layer()))
}

async function send(request: string, body, authorization = '', type = 'application/json') {
  const [method, path] = request.split(' ')
  const headers = { authorization, 'content-type': type }
  const answer = await fetch(relay.url + path, { method, headers, body: textOf(body), keepalive: false })
  return { status: answer.status, body: JSON.parse((await answer.text()) || 'null') }
}

const call = async (device, request: string, body?, changed?) =>
  send(request, body, await sign(device, request, body, changed))

const refusal = (status: number, code = expect.any(String), message: string | RegExp = '') => ({
  status,
  body: { error: { code, message: expect.stringMatching(message) } },
})

async function registered() {
  const [device, root, applicant] = [newKey(), newKey(), application()]
  const { body: ids } = await call(device, 'POST /v1/accounts', applicant)
  const { body: keys } = await call(device, 'POST /v1/relay/keys')
  const rotationKeys = [root.getPublicKey(), keys.rotationKey]
  const home = { rotationKeys, signingKey: keys.signingKey, handle: applicant.handle, endpoint: relay.url }
  async function submit({ signer = root, prev = null, ...changed } = {}, edit = (operation) => operation) {
    const signed = await Effect.runPromise(signUpdate(homeData({ ...home, ...changed }), prev, signer))
    return call(device, 'POST /v1/dids', {
      operation: edit(signed),
      relay_signing_key: signed.verificationMethods.atproto,
      relay_rotation_key: signed.rotationKeys.at(-1),
    })
  }
  return { ...ids, ...keys, device, rootKey: root.getPublicKey(), submit }
}

async function published() {
  const account = await registered()
  return { ...account, did: (await account.submit()).body.did }
}

beforeAll(async () => {
  directory = await directoryInProcess()
  relay = await relayInProcess(directory.url)
  owner = await published()
  newcomer = await registered()
})

afterAll(async () => {
  await relay.stop()
  await directory.stop()
})

describe('a device signature', () => {
  const ofKnownDevices = ['GET /v1/account', 'POST /v1/relay/keys', 'POST /v1/relay/crawl']

  test.each([...ofKnownDevices, 'POST /v1/accounts', 'POST /v1/dids', 'POST /v1/keys/shares'])(
    'is needed for %s',
    async (request) => {
      for (const header of ['', 'Bearer token', 'Holdfast-Device a.b.c.d']) {
        expect(await send(request, undefined, header)).toEqual(refusal(401, 'SignatureMissing'))
      }
    },
  )

  test.each([
    ['path', { path: '/v1/relay/crawl' }],
    ['query', { path: '/v1/relay/keys?again' }],
    ['method', { method: 'GET' }],
    ['body', { body: Buffer.from('{}') }],
    ['relay', { relay: 'https://elsewhere.invalid' }],
  ])('for another %s is refused', async (_, changed) => {
    expect(await call(owner.device, 'POST /v1/relay/keys', undefined, changed)).toEqual(
      refusal(401, 'InvalidSignature'),
    )
  })

  test("under another device's name is refused", async () => {
    const forger = { ...newKey(), getPublicKey: owner.device.getPublicKey }
    expect(await call(forger, 'GET /v1/account')).toEqual(refusal(401, 'InvalidSignature'))
  })

  test('counts once, sent at the same moment or after a restart', async () => {
    const header = await sign(owner.device, 'GET /v1/account')
    const answers = await Promise.all([1, 2, 3].map(() => send('GET /v1/account', undefined, header)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401])
    relay = await relay.restart()
    expect(await send('GET /v1/account', undefined, header)).toEqual(refusal(401, 'ReplayedRequest'))
  })

  test.each([
    [1, 'ahead'],
    [-1, 'behind'],
  ])('forgives a clock %d half minute off, and names one that is an hour %s', async (sign, direction) => {
    const off = (skew) => call(owner.device, 'GET /v1/account', undefined, { skew: sign * skew })
    expect((await off(30 * SECOND)).status).toBe(200)
    expect(await off(HOUR)).toEqual(refusal(401, 'ClockSkew', `clock is 3600 seconds ${direction}`))
  })

  test.each(ofKnownDevices)('by an unknown device is refused for %s', async (request) => {
    expect(await call(newKey(), request)).toEqual(refusal(401, 'UnknownDevice'))
  })

  test('by a revoked device is refused, and registering again does not bring it back', async () => {
    const { device, deviceId } = await published()
    const revoking = Effect.gen(function* () {
      yield* (yield* host(deviceActor, yield* sqlActorStore)).send(deviceId, { type: 'device.revoked' })
    })
    await relay.run(Effect.scoped(revoking))
    relay = await relay.restart()
    expect(await call(device, 'POST /v1/accounts', application())).toEqual(refusal(401, 'UntrustedDevice'))
    for (const request of ofKnownDevices)
      expect(await call(device, request)).toEqual(refusal(401, 'UntrustedDevice'))
  })
})

describe('a genesis', () => {
  test.each([
    ['another signing key', () => ({ signingKey: stranger }), 'verificationMethods'],
    ['another relay key', ({ rootKey }) => ({ rotationKeys: [rootKey, stranger] }), 'rotationKeys'],
    ['no root key', ({ rotationKey }) => ({ rotationKeys: [rotationKey] }), 'rotationKeys'],
    ['the relay above the root', (it) => ({ rotationKeys: [it.rotationKey, it.rootKey] }), 'rotationKeys'],
    ['a third key', (it) => ({ rotationKeys: [it.rootKey, stranger, it.rotationKey] }), 'rotationKeys'],
    ['a root that is no key', (it) => ({ rotationKeys: ['did:key:z', it.rotationKey] }), 'rotationKeys'],
    ['another handle', () => ({ handle: 'other.test' }), 'alsoKnownAs'],
    ['another endpoint', () => ({ endpoint: 'https://elsewhere.invalid' }), 'services'],
    ['an operation before it', () => ({ prev: 'bafyrei' }), 'prev'],
    ["a stranger's signature", () => ({ signer: newKey() }), 'sig'],
  ])('with %s is refused, and makes no DID', async (_, change, field) => {
    expect(await newcomer.submit(change(newcomer))).toEqual(refusal(400, undefined, field))
    expect(await call(newcomer.device, 'GET /v1/account')).toEqual(refusal(409, 'DidMissing'))
  })

  test.each([
    ['sig', '!'],
    ['sig', undefined],
    ['type', 'plc_tombstone'],
    ['rotationKeys', 'none'],
    ['services', { atproto_pds: null }],
    ['alsoKnownAs', ['at://\ud800']],
  ])('whose %s is %j is refused by name', async (field, value) => {
    const answer = await newcomer.submit({}, (operation) => ({ ...operation, [field]: value }))
    expect(answer).toEqual(refusal(400, undefined, field))
  })

  test('can be sent again, but a second one cannot', async () => {
    expect(await owner.submit()).toEqual({ status: 200, body: { did: owner.did } })
    const signer = newKey()
    const second = await owner.submit({ signer, rotationKeys: [signer.getPublicKey(), owner.rotationKey] })
    expect(second).toEqual(refusal(409, 'DidExists', owner.did))
  })
})

test('a device can escrow the same share again, but cannot replace it', async () => {
  const escrow = (shareSet, share) => call(owner.device, 'POST /v1/keys/shares', { shareSet, share })
  for (const _ of [1, 2]) expect((await escrow(owner.rootKey, share(1))).status).toBe(204)
  expect(await escrow(owner.rootKey, share(2))).toEqual(refusal(403, 'RootKeyRequired'))
  expect(await escrow(stranger, share(1))).toEqual(refusal(403, 'RootKeyRequired'))
  expect((await call(owner.device, 'GET /v1/account')).body.escrow).toBe(owner.rootKey)
})

describe('a bad body is refused by name:', () => {
  test.each([
    ['handle', undefined],
    ['handle', 7],
    ['handle', 'a\0b.test'],
    ['handle', 'name.example.com'],
    ['email', null],
    ['email', 'nobody'],
    ['email', '\ud800@example.com'],
    ['password', 'elevenchars'],
    ['password', ['a password for the apps']],
    ['deviceName', ''],
    ['deviceName', '\x1b[2J'],
  ])('an account whose %s is %j', async (field, value) => {
    const answer = await call(newKey(), 'POST /v1/accounts', { ...application(), [field]: value })
    expect(answer).toEqual(refusal(400, undefined, field))
    expect(answer.body.error.message).not.toContain('for the apps')
  })

  test.each([
    ['shareSet', 'mine'],
    ['share', '!!'],
    ['share', share(1, 31)],
    ['share', share(1, 32, 0)],
    ['share', share(1, 32, 1)],
  ])('an escrow whose %s is %j', async (field, value) => {
    const body = { shareSet: owner.rootKey, share: share(1), [field]: value }
    expect(await call(owner.device, 'POST /v1/keys/shares', body)).toEqual(refusal(400, undefined, field))
  })

  test.each(['/v1/accounts/check', '/v1/accounts', '/v1/dids', '/v1/keys/shares'])(
    'anything but an object of modest size, at %s',
    async (path) => {
      const post = (body) => call(owner.device, `POST ${path}`, body)
      for (const body of ['', '{', 'null', '[]', '7', '{}', '['.repeat(30_000) + ']'.repeat(30_000)]) {
        expect(await post(body)).toEqual(refusal(400))
      }
      expect(await post({ padding: 'x'.repeat(70_000) })).toEqual(refusal(413, undefined, 'limit'))
      expect(await send(`POST ${path}`, 'a=b', '', 'text/plain')).toEqual(
        refusal(400, undefined, 'Content-Type'),
      )
    },
  )
})

test.each(['GET /v1/nothing', 'GET /v1/dids', 'DELETE /v1/account', 'GET /v1/%ff'])(
  '%s is not found, in the same form',
  async (request) => expect(await call(owner.device, request)).toEqual(refusal(404)),
)
