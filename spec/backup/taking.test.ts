import { expect, test } from 'bun:test'
import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect, Queue } from 'effect'
import { TestClock } from 'effect/testing'
import { exportGeneration } from '../../actors/wallet/backup/restore.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { keepBackingUp } from '../../actors/wallet/vigil.ts'
import { HOUR, MINUTE } from '../../machines/durations.ts'
import { expectDone, expectLivesOn, newResident, preferences, worldForFile } from '../migration/world.ts'
import { badGateway } from '../onboarding/proxy.ts'
import { ok, verifiedKeys } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'

const world = worldForFile({ home: {}, away: {}, ageing: {} })
const [REPO, BLOBS] = [/export\/repo/, /export\/blobs/]
const sum = (sizes) => sizes.reduce((total, size) => total + size, 0)

/** Adds 100 kB for each record. */
async function fatten(app, count: number) {
  for (let index = 0; index < count; index++)
    await ok(app.put(`big${index}`, { text: randomBytes(50_000).toHex() }))
}

test('a backup holds the repo, the blobs and the preferences, and can be written out', async () => {
  const { wallet, did, blob, backUp, data } = await newResident(world, world.home)
  const taken = await backUp()
  const key = (await data()).verificationMethods.atproto
  expect(taken).toMatchObject({
    records: 3,
    blobs: [{ cid: blob }],
    missingBlobs: [],
    preferences,
    signingKey: key,
  })
  expect(await wallet.run(exportGeneration(taken))).toEqual([])
  const read = (name) => readFileSync(join(wallet.home, 'export', name))
  expect(await verifiedKeys(read('repo.car'), did, key)).toEqual(['a', 'b', 'c'])
  expect(String(read(`blobs/${blob}`))).toBe('the blob of c')
  expect(JSON.parse(read('preferences.json'))).toEqual({ preferences })
})

test('a backup from before a rotation still moves the account', async () => {
  const owner = await newResident(world, world.home)
  const { signingKey } = await owner.backUp()
  expectDone(await owner.wallet.ceremony(keyChangeActor, { kind: 'rotate' }))
  expect((await owner.data()).verificationMethods.atproto).not.toBe(signingKey)
  world.home.die()
  expectDone(await owner.move(world.away, { origin: 'backup' }))
  await expectLivesOn(world.away.direct, owner)
})

test('a later backup downloads only what is new', async () => {
  const { app, backUp } = await newResident(world, world.home)
  await fatten(app, 5)
  await backUp()
  expect(world.home.bytes(REPO)[0]).toBeGreaterThan(500_000)
  await app.attach('d')
  world.home.mend()
  expect(await backUp()).toMatchObject({ records: 9, blobs: [{}, {}] })
  expect(sum(world.home.bytes(REPO))).toBeWithin(1, 3000)
  expect(world.home.bytes(BLOBS)).toHaveLength(1)
  world.home.mend()
  await backUp()
  expect(sum(world.home.bytes(/export\/(repo|blobs)/))).toBeWithin(1, 100)
})

test('a download that is cut in the CAR goes on from there, and takes in what was written since', async () => {
  const { app, backUp, wallet } = await newResident(world, world.home)
  await fatten(app, 20)
  const parts = () => {
    try {
      return readdirSync(join(wallet.home, 'backups/parts')).filter((name) => !name.includes('.'))
    } catch {
      return []
    }
  }
  world.home.on(REPO, async (forward) => {
    const bytes = await (await forward()).bytes()
    async function start(body) {
      body.enqueue(bytes.subarray(0, 1_500_000))
      await eventually(() => parts().length > 0, 'a part on the shelf')
      body.error()
    }
    return new Response(new ReadableStream({ start: (body) => void start(body) }))
  })
  await expect(backUp()).rejects.toMatchObject({ code: 'RelayUnavailable' })
  await ok(app.put('d'))
  world.home.mend()
  expect(await backUp()).toMatchObject({ records: 24 })
  expect(sum(world.home.bytes(REPO))).toBeWithin(1, 1_100_000)
  expect(parts()).toEqual([])
})

test('a download that is cut in the blobs fetches neither the repo nor those blobs again', async () => {
  const { app, backUp, generations } = await newResident(world, world.home)
  for (const rkey of 'defghij') await app.attach(rkey)
  let served = 0
  world.home.fault = async (name, forward) =>
    served >= 6 ? badGateway() : [BLOBS.test(name) && served++, forward()][1]
  await expect(backUp()).rejects.toMatchObject({ code: 'RelayUnavailable' })
  expect(await generations()).toEqual([])
  world.home.mend()
  expect(await backUp()).toMatchObject({ records: 10, missingBlobs: [] })
  expect(world.home.bytes(BLOBS).length).toBeLessThan(8)
  expect(sum(world.home.bytes(REPO))).toBeWithin(1, 100)
})

test('a blob that the host garbles or keeps failing at is named, and fetched when it can be', async () => {
  const { blob, backUp } = await newResident(world, world.home)
  for (const answer of [() => new Response('another blob'), badGateway]) {
    world.home.on(BLOBS, async () => answer())
    expect(await backUp()).toMatchObject({ blobs: [], missingBlobs: [blob] })
  }
  let tries = 0
  world.home.on(BLOBS, async (forward) => (tries++ === 0 ? badGateway() : forward()))
  expect(await backUp()).toMatchObject({ missingBlobs: [] })
})

test('the next backup mends a shelf whose CAR, blob or manifest has rotted', async () => {
  const { wallet, blob, backUp } = await newResident(world, world.home)
  const { rev } = await backUp()
  for (const name of [`generations/${rev}.car`, `blobs/${blob}`, `generations/${rev}.json`, 'pending.car']) {
    writeFileSync(join(wallet.home, 'backups', name), 'rot')
    expect(await wallet.run(exportGeneration(await backUp()))).toEqual([])
  }
})

test('the watch backs up every six hours, and ten minutes after a failure', async () => {
  const { wallet } = await newResident(world, world.ageing)
  const { relay } = world.ageing
  const story = Effect.gen(function* () {
    const [start, outcomes] = [yield* Effect.promise(relay.time), yield* Queue.unbounded()]
    const pass = (time) =>
      Effect.andThen(
        Effect.promise(() => relay.advance(time)),
        TestClock.adjust(time),
      )
    /** Lets minutes pass until there is an outcome. */
    const next = Effect.gen(function* () {
      for (let waits = 0; waits < 2000; waits++) {
        yield* Effect.promise(() => Bun.sleep(10))
        if ((yield* Queue.size(outcomes)) > 0) return yield* Queue.take(outcomes)
        if (waits % 50 === 49 && waits < 300) yield* pass(MINUTE)
      }
    })
    yield* TestClock.setTime(start)
    yield* Effect.forkScoped(keepBackingUp((outcome) => Queue.offer(outcomes, outcome)))
    const first = yield* next
    yield* pass(5 * HOUR)
    yield* Effect.promise(() => Bun.sleep(100))
    expect(yield* Queue.size(outcomes)).toBe(0)
    yield* pass(HOUR)
    const second = yield* next
    expect(second.takenAt - first.takenAt).toBeWithin(6 * HOUR, 7 * HOUR)
    world.ageing.die()
    yield* pass(6 * HOUR)
    expect(yield* next).toMatchObject({ code: 'RelayUnavailable' })
    world.ageing.mend()
    yield* pass(10 * MINUTE)
    expect(yield* next).toMatchObject({ records: 3 })
  })
  await wallet.run(Effect.provide(story, TestClock.layer()))
})
