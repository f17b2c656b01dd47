import { afterAll, beforeAll, expect, test } from 'bun:test'
import { lexicons } from '@atproto/api'
import { Effect, Redacted } from 'effect'
import { OpenApi } from 'effect/http-api'
import { methods } from '../../relay/xrpc/methods.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { signRequest } from '../../runtime/api/request-signature.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { phoneAt } from '../desktop/phone.ts'
import { newIdentity, stranger } from '../identity/histories.ts'
import { relayWithDirectory } from '../moving/traveller.ts'
import { serve } from '../net/servers.ts'
import { appViewDid, json } from '../proxy/proxying-relay.ts'
import { notes, ok, type Person, password } from '../relay/client.ts'
import { expectAnswered } from './mutated-requests.ts'

const ADMIN = 'the password of the operator'
const asOperator = () => `Basic ${btoa(`admin:${ADMIN}`)}`

let upstream: Awaited<ReturnType<typeof serve>>
let relay: Awaited<ReturnType<typeof relayWithDirectory>>
beforeAll(async () => {
  upstream = await serve((_, response) =>
    json(response, { feed: [7], thread: null }, { 'atproto-repo-rev': '2222222222222' }),
  )
  const appView = { url: upstream.url, did: appViewDid }
  relay = await relayWithDirectory({ adminPassword: Redacted.make(ADMIN), appView, reportService: appView })
})
afterAll(() => {
  upstream[Symbol.dispose]()
  return relay[Symbol.asyncDispose]()
})

/** A value that fits a lexicon's definition. `known` has values by a field's name, or else its format. */
function fitting(definition, known, name = '') {
  const { type, format, properties = {}, items, ref, refs } = definition
  if (name in known) return known[name]
  if (type === 'ref') return fitting(lexicons.getDefOrThrow(ref), known)
  if (type === 'union')
    return { $type: refs[0].replace('lex:', ''), ...fitting({ type: 'ref', ref: refs[0] }, known) }
  if (type === 'array') return [fitting(items, known)]
  if (type === 'string') return known[format] ?? definition.knownValues?.[0] ?? 'text'
  if (type === 'integer') return definition.minimum ?? 1
  if (type === 'boolean') return false
  const fields = Object.entries(properties).filter(([field]) => !field.startsWith('swap'))
  return Object.fromEntries(fields.map(([field, inner]) => [field, fitting(inner, known, field)]))
}

async function knownOf(person) {
  const { blob } = await ok(person.upload('a blob'))
  const record = { $type: notes, blob, list: [{ bytes: { $bytes: 'AAAA' } }], subject: person.did }
  const { uri, cid } = await ok(person.put('one', record))
  const { did, handle } = person
  return {
    ...{
      did,
      handle,
      cid,
      record,
      password,
      value: record,
      identifier: handle,
      email: `new-${handle}@example.com`,
    },
    ...{ 'at-identifier': did, 'at-uri': uri, 'record-key': 'one', nsid: notes, tid: '3jzfcijpj2z2a' },
    ...{ datetime: '2031-01-01T00:00:00.000Z', uri: 'https://example.com', operation: newIdentity().genesis },
  }
}

/** Fields that would have the request refused before most of it is looked at. */
const leftOut = {
  createAccount: {
    did: undefined,
    plcOp: undefined,
    recoveryKey: undefined,
    inviteCode: undefined,
    handle: 'newcomer.test',
    email: 'newcomer@example.com',
  },
  createRecord: { rkey: undefined },
  applyWrites: { rkey: undefined },
}

/** After one of these, a mutation that was harmless has ended the session or closed the account. */
const spendsAccount =
  /delete(Account|Session)|deactivate|refreshSession|Password$|updateSubjectStatus|[hH]andle$/

test('no mutation of a request to any XRPC method gives 500', async () => {
  let person: Person | undefined
  const statuses = new Set()
  for (const { nsid } of methods) {
    person ??= await relay.signUp()
    const known = await knownOf(person)
    const { type, parameters, input } = lexicons.getDefOrThrow(nsid)
    const token = /(refresh|delete)Session/.test(nsid) ? person.refreshJwt : person.accessJwt
    const sample = {
      method: type === 'query' ? 'GET' : 'POST',
      path: `/xrpc/${nsid}`,
      query: parameters && fitting(parameters, known),
      body: input?.schema && fitting(input.schema, { ...known, ...leftOut[nsid.split('.').at(-1)] }),
      authorize: /admin|createInvite/.test(nsid) ? asOperator : () => `Bearer ${token}`,
    }
    // Hashing a password is slow on purpose.
    const runs = 'password' in { ...sample.body } ? 8 : sample.body || sample.query ? 25 : 3
    for (const status of await expectAnswered(relay, sample, runs)) statuses.add(status)
    if (spendsAccount.test(nsid)) person = undefined
  }
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 401]))
})

const api = OpenApi.fromApi(ProvisioningApi)

/** The same for a JSON Schema. */
function fittingSchema(schema, known, name = '') {
  if (name in known) return known[name]
  if (schema.$ref) return fittingSchema(api.components.schemas[schema.$ref.split('/').at(-1)], known)
  if (schema.anyOf) return fittingSchema(schema.anyOf[0], known)
  if (schema.enum) return schema.enum[0]
  if (schema.type === 'array') return []
  if (schema.type !== 'object') return schema.type === 'string' ? 'a'.repeat(24) : 1
  const fields = Object.entries(schema.properties ?? {})
  return Object.fromEntries(fields.map(([field, inner]) => [field, fittingSchema(inner, known, field)]))
}

/** What the root key must agree to, for the routes that take nothing else. */
const actsOf = ({ id, key, email, shareSet, share, audience }) => ({
  'sovereign.enrol': acts.enrol(key, 'phone'),
  'sovereign.replaceDesktop': acts.replaceDesktop(id),
  'sovereign.escrowShare': acts.escrow({ shareSet, share: Buffer.from(share, 'base64url') }),
  'sovereign.cancelRelease': acts.cancelRelease,
  'sovereign.nextKeys': acts.nextKeys,
  'sovereign.revokeKey': acts.revokeKey(key),
  'sovereign.arrive': acts.arrive(email),
  'sovereign.departureToken': acts.depart(audience),
  'sovereign.deactivate': acts.deactivate,
  'sovereign.activate': acts.activate,
  'sovereign.exit': acts.exit,
  'root.removeDevice': acts.revoke(id),
})

test('no mutation of a request to any route under /v1 gives 500', async () => {
  const phone = await phoneAt(relay.url, relay.plc)
  const { did, handle } = phone
  const key = stranger.getPublicKey()
  const known = {
    ...{
      did,
      key,
      password,
      account: did,
      identifier: handle,
      handle: 'another.test',
      email: 'another@example.com',
    },
    ...{ id: 'a'.repeat(24), publicKey: key, deviceKey: key, keyId: key, audience: 'did:web:elsewhere.test' },
    ...{
      shareSet: phone.rootKey,
      share: Buffer.alloc(32, 2).toString('base64url'),
      operation: newIdentity().genesis,
    },
    // The relay's clock stands still, so a poll for a stage that has been reached would never end.
    past: 'expired',
    endpoint: `${relay.url}/push`,
  }
  const asDevice = (sent) => Effect.runPromise(signRequest({ relay: relay.url, ...sent }, phone.signer))
  const routes = Object.entries(api.paths).flatMap(([template, verbs]) =>
    Object.entries(verbs).map(([verb, route]) => ({ ...route, template, method: verb.toUpperCase() })),
  )
  const statuses = new Set()
  const exitLast = (route) => Number(route.operationId === 'sovereign.exit')
  for (const { template, method, operationId, parameters, requestBody } of routes.sort(
    (a, b) => exitLast(a) - exitLast(b),
  )) {
    const id = /^\/v1\/accounts/.test(template)
      ? did
      : /^\/v1\/transfers/.test(template)
        ? 'ABCDE23456'
        : known.id
    const valuesIn = (where: string) =>
      Object.fromEntries(
        parameters
          .filter((it) => it.in === where)
          .map(({ name, schema }) => [name, fittingSchema(schema, { ...known, id }, name)]),
      )
    const [params, query, act] = [valuesIn('path'), valuesIn('query'), actsOf(known)[operationId]]
    const schema = requestBody?.content['application/json']?.schema
    const sample = {
      method,
      path: template.replace(/{(\w+)}/g, (_, name) => params[name]),
      query: Object.keys(query).length > 0 ? query : undefined,
      body: schema && fittingSchema(schema, known),
      authorize: act ? () => phone.rootProof(act) : operationId.startsWith('admin.') ? asOperator : asDevice,
    }
    for (const status of await expectAnswered(relay, sample, sample.body ? 12 : 5)) statuses.add(status)
  }
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 401, 404]))
})
