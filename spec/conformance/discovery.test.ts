import { expect, test } from 'bun:test'
import { newCredentials, signUp } from './accounts.ts'
import { target } from './target.ts'
import { expectOutcome, ok, query, request, xrpcPath } from './xrpc.ts'

const alice = await signUp()

const origin = 'https://app.example.com'
const wellKnownDid = (host) => request('/.well-known/atproto-did', { headers: { host } })

test('the server says who it is and how to sign up', async () => {
  const description = await ok(query('server.describeServer'))
  expect(description.did).toStartWith('did:web:')
  expect(description.availableUserDomains).toContain((await target()).handleDomain)
  expect(description.inviteCodeRequired).toBe(false)
  expect(description.blobUploadLimit).toBeGreaterThan(1_000_000)
})

test('the health check needs no credentials', async () => {
  expect(await ok(query('_health'))).toBeObject()
})

test('a handle resolves to its DID in any case of letters', async () => {
  for (const handle of [alice.handle, alice.handle.toUpperCase()]) {
    expect(await ok(query('identity.resolveHandle', { handle }))).toEqual({ did: alice.did })
  }
})

test("a free handle in the server's domain does not resolve", async () => {
  const { handle } = await newCredentials()
  await expectOutcome(query('identity.resolveHandle', { handle }), '400 HandleNotFound')
})

test('a malformed handle is refused', () =>
  expectOutcome(query('identity.resolveHandle', { handle: 'no handle' }), '400 InvalidRequest'))

test("a handle's own host serves its DID as plain text, with or without a port", async () => {
  for (const host of [alice.handle, `${alice.handle}:8443`]) {
    const { status, headers, bytes } = await wellKnownDid(host)
    expect(status).toBe(200)
    expect(headers.get('content-type')).toStartWith('text/plain')
    expect(new TextDecoder().decode(bytes)).toBe(alice.did)
  }
})

test('no other host serves a DID', async () => {
  for (const host of [(await newCredentials()).handle, 'example.com']) {
    expect((await wellKnownDid(host)).status).toBe(404)
  }
})

test('a page of any origin may send authenticated writes', async () => {
  const wanted = ['authorization', 'content-type', 'atproto-proxy', 'atproto-accept-labelers']
  const { status, headers } = await request(xrpcPath('repo.createRecord'), {
    method: 'OPTIONS',
    headers: {
      origin,
      'access-control-request-method': 'POST',
      'access-control-request-headers': wanted.join(),
    },
  })
  expect(status).toBe(204)
  expect(headers.get('access-control-allow-origin')).toBe('*')
  expect(headers.get('access-control-allow-methods')).toContain('POST')
  expect(headers.get('access-control-allow-headers').toLowerCase().split(/, */)).toContainValues(wanted)
  expect(Number(headers.get('access-control-max-age'))).toBeGreaterThan(0)
})

test('a page of any origin may read answers, errors and exports, but never with cookies', async () => {
  const calls = [['server.describeServer'], ['server.getSession'], ['sync.getRepo', { did: alice.did }]]
  for (const [method, params] of calls) {
    const { headers } = await query(method, params, { headers: { origin } })
    expect(headers.get('access-control-allow-origin'), method).toBe('*')
    expect(headers.get('access-control-allow-credentials'), method).toBeNull()
  }
})
