import { afterAll, describe, expect, test } from 'bun:test'
import { Effect } from 'effect'
import { TestClock } from 'effect/testing'
import fc from 'fast-check'
import { HOUR } from '../../machines/durations.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { appendToLedger, ledgerAfter, ledgerOf } from '../../runtime/identity/directory-ledger.ts'
import { verifyLog } from '../../runtime/identity/plc-log.ts'
import { directorySchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { directoryInProcess } from '../support/in-process.ts'
import { scratch, startDev } from '../support/processes.ts'
import {
  accepted,
  ask,
  newIdentity,
  post,
  referenceDirectory,
  registered,
  relayKey,
  root,
  stranger,
  tombstone,
  update,
} from './histories.ts'

const [ours, theirs] = await Promise.all([directoryInProcess(), referenceDirectory()])
afterAll(() => Promise.all([ours.stop(), theirs.stop()]))

const logOf = (directory, did) => Effect.runPromise(directoryAt(directory.url).log(did))
const many = (count, make) => Array.from({ length: count }, (_, index) => make(index))
const named = (count, value) => Object.fromEntries(many(count, (index) => [`id${index}`, value]))

function onTestClock(story) {
  const database = sqliteLayer(`${scratch()}/directory.sqlite`, directorySchema)
  return Effect.runPromise(Effect.provide(story, [database, TestClock.layer()]))
}

describe('beside @did-plc/server, the embedded directory', () => {
  async function view(directory, path) {
    const { status, type, body } = await ask(`${directory.url}/${path}`)
    return {
      status,
      type,
      body: path.endsWith('audit') && status === 200 ? body.map(({ createdAt: _, ...entry }) => entry) : body,
    }
  }
  async function expectSameViews(did) {
    for (const name of ['data', 'log', 'log/last', 'log/audit']) {
      expect(await view(ours, `${did}/${name}`)).toEqual(await view(theirs, `${did}/${name}`))
    }
  }

  test('accepts, refuses and nullifies the same operations in any history', async () => {
    const signers = [root, relayKey, stranger]
    const step = fc.record({
      back: fc.nat(2),
      signer: fc.constantFrom(0, 0, 1, 1, 2),
      keys: fc.constantFrom([0, 1], [0, 1], [1, 0], [1], [2, 0, 1]),
      ends: fc.constantFrom(false, false, false, false, true),
    })
    const seen = new Set()
    async function agrees(steps) {
      const { did, genesis } = await registered(ours)
      const made = [await accepted(theirs, did, genesis)]
      for (const { back, signer, keys, ends } of steps) {
        const parent = made.at(-1 - back) ?? genesis
        const rotationKeys = keys.map((key) => signers[key].getPublicKey())
        const operation = ends
          ? tombstone(parent, signers[signer])
          : update(parent, signers[signer], { rotationKeys })
        const standing = (await logOf(theirs, did)).entries.filter(({ nullified }) => !nullified)
        const { status } = await post(ours, did, operation)
        expect(status).toBe((await post(theirs, did, operation)).status)
        if (status === 200) made.push(operation)
        seen.add(status === 200 && standing.at(-1).cid !== operation.prev ? 'recovery' : status)
      }
      await expectSameViews(did)
    }
    await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 7 }), agrees), {
      seed: 3,
      numRuns: 12,
    })
    expect(seen).toEqual(new Set([200, 400, 'recovery']))
  }, 30_000)

  test('says the same of a DID that it does not have', () => expectSameViews(newIdentity().did))
})

describe('the embedded directory', () => {
  test('serves a DID document in the Multikey form, with keys of any type', async () => {
    const ed25519 = 'z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK'
    const { did, genesis } = await registered(ours, {
      verificationMethods: { atproto: root.getPublicKey(), other: `did:key:${ed25519}` },
    })
    const key = (name, publicKeyMultibase) => ({
      id: `${did}#${name}`,
      type: 'Multikey',
      controller: did,
      publicKeyMultibase,
    })
    const { type, body } = await ask(`${ours.url}/${encodeURIComponent(did)}`)
    expect(type).toBe('application/did+ld+json')
    expect(body).toEqual({
      '@context': [
        'https://www.w3.org/ns/did/v1',
        'https://w3id.org/security/multikey/v1',
        'https://w3id.org/security/suites/ecdsa-2019/v1',
      ],
      id: did,
      alsoKnownAs: genesis.alsoKnownAs,
      verificationMethod: [key('atproto', root.getPublicKey().slice(8)), key('other', ed25519)],
      service: [
        { id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: 'https://relay.test' },
      ],
    })
  })

  const service = { type: 'T', endpoint: 'e' }
  test.each([
    ['alsoKnownAs', 10, (n) => ({ alsoKnownAs: many(n, (index) => `at://${index}.test`) })],
    ['alsoKnownAs', 258, (n) => ({ alsoKnownAs: ['a'.repeat(n)] })],
    ['alsoKnownAs', 1, (n) => ({ alsoKnownAs: many(n, () => 'at://same.test') })],
    ['rotationKeys', 1, (n) => ({ rotationKeys: many(n, () => root.getPublicKey()) })],
    ['services', 10, (n) => ({ services: named(n, service) })],
    ['services', 32, (n) => ({ services: { ['a'.repeat(n)]: service } })],
    ['services', 256, (n) => ({ services: { a: { ...service, type: 'a'.repeat(n) } } })],
    ['services', 512, (n) => ({ services: { a: { ...service, endpoint: 'a'.repeat(n) } } })],
    ['verificationMethods', 10, (n) => ({ verificationMethods: named(n, root.getPublicKey()) })],
    ['verificationMethods', 32, (n) => ({ verificationMethods: { ['a'.repeat(n)]: root.getPublicKey() } })],
    ['4000 bytes', 6, (n) => ({ services: named(n, { ...service, endpoint: 'a'.repeat(512) }) })],
  ])('keeps a limit, and names it: %s, at %d', async (name, most, changes) => {
    const { did, genesis } = await registered(ours, changes(most))
    const { status, body } = await post(ours, did, update(genesis, root, changes(most + 1)))
    expect([status, body.message]).toEqual([400, expect.stringContaining(name)])
  })

  test('refuses what is no operation, and changes nothing', async () => {
    const { did, genesis } = await registered(ours)
    const deep = `${'['.repeat(20_000)}${']'.repeat(20_000)}`
    const withProto = JSON.stringify(update(genesis)).replace(
      '"services":{',
      '"services":{"__proto__":{"type":"a","endpoint":"b"},',
    )
    for (const body of [
      '',
      '{',
      'null',
      '[]',
      deep,
      withProto,
      genesis,
      update(genesis, root, { extra: 1 }),
      update(genesis, root, { rotationKeys: ['did:key:z1'] }),
    ]) {
      expect((await post(ours, did, body)).status).toBe(400)
    }
    expect((await logOf(ours, did)).entries).toHaveLength(1)
  })

  test.each(['PUT', 'DELETE'])('has no route for %s', async (method) => {
    expect((await ask(`${ours.url}/${(await registered(ours)).did}`, { method })).status).toBe(404)
  })

  test('stops at ten operations an hour, but never stops a recovery', async () => {
    const { did, genesis } = await registered(ours)
    let last = genesis
    for (let count = 1; count < 10; count++) last = await accepted(ours, did, update(last, relayKey))
    expect((await post(ours, did, update(last))).body.message).toContain('10 operations in an hour')
    await accepted(ours, did, update(genesis))
    expect((await logOf(ours, did)).entries.filter(({ nullified }) => nullified)).toHaveLength(9)
  })

  test('hides a tombstoned DID until a higher key brings it back', async () => {
    const { did, genesis } = await registered(ours)
    const end = await accepted(ours, did, tombstone(genesis, relayKey))
    expect(await ask(`${ours.url}/${did}`)).toMatchObject({
      status: 404,
      body: { message: `DID not available: ${did}` },
    })
    expect((await post(ours, did, update(end))).status).toBe(400)
    await accepted(ours, did, update(genesis))
    expect((await ask(`${ours.url}/${did}`)).status).toBe(200)
  })

  test('takes exactly one of many rival operations', async () => {
    const { did, genesis } = await registered(ours)
    const answers = await Promise.all(many(12, () => update(genesis)).map((rival) => post(ours, did, rival)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, ...many(11, () => 400)])
    expect((await logOf(ours, did)).entries).toHaveLength(2)
  })

  test.each([
    ['takes a recovery at the last moment', 0, false, 3],
    ['refuses a recovery a moment later', 1, false, 2],
    ['never dates a recovery after its last moment', 0, true, 2],
  ])('%s', async (_, late, crowded, length) => {
    const [{ did, genesis }, other] = [newIdentity(), newIdentity()]
    const story = Effect.gen(function* () {
      yield* appendToLedger(did, genesis)
      yield* TestClock.adjust(HOUR)
      yield* appendToLedger(did, update(genesis, relayKey))
      yield* TestClock.adjust(72 * HOUR + late)
      if (crowded) yield* appendToLedger(other.did, other.genesis)
      yield* Effect.ignore(appendToLedger(did, update(genesis)))
      return yield* ledgerOf(did)
    })
    expect(verifyLog(did, await onTestClock(story)).entries).toHaveLength(length)
  })

  test('gives operations of one instant their own dates, so that paging by date skips none', async () => {
    const story = Effect.gen(function* () {
      const append = ({ did, genesis }) => appendToLedger(did, genesis)
      yield* Effect.forEach(
        many(3, () => newIdentity()),
        append,
        { concurrency: 3 },
      )
      const [first] = yield* ledgerAfter({ seq: 0 }, 1)
      return yield* ledgerAfter({ time: Date.parse(first.createdAt) }, 10)
    })
    expect(await onTestClock(story)).toHaveLength(2)
  })

  test('keeps what it acknowledged through kill -9', async () => {
    const dev = await startDev()
    const directory = { url: dev.plc }
    const { did, genesis } = await registered(directory)
    await accepted(directory, did, update(genesis, relayKey))
    const recovery = await accepted(directory, did, update(genesis))
    await dev.stop('SIGKILL')
    const again = await dev.restart()
    await accepted(directory, did, update(recovery))
    expect((await logOf(directory, did)).entries.map(({ nullified }) => nullified)).toEqual([
      false,
      true,
      false,
      false,
    ])
    await again.stop()
  }, 30_000)
})
