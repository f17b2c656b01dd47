import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { TestClock } from 'effect/testing'
import { takeBackup } from '../../actors/wallet/backup/backup.ts'
import { latestGood } from '../../actors/wallet/backup/generations.ts'
import { exportGeneration } from '../../actors/wallet/backup/restore.ts'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { DAY } from '../../machines/durations.ts'
import { expectDone, newResident, preferences, worldForFile } from '../migration/world.ts'
import { ok } from '../relay/client.ts'

const world = worldForFile({ home: {} })
const serve = (car) => world.home.on(/export\/repo/, async () => new Response(car))

async function expectStillGood({ wallet, generations }, good) {
  expect(latestGood(await generations())).toMatchObject({ rev: good.rev, preferences })
  expect(await wallet.run(exportGeneration(good))).toEqual([])
}

test('a truncated, damaged, foreign or rolled-back repo is refused, however often it comes', async () => {
  const [owner, other] = [await newResident(world, world.home), await newResident(world, world.home)]
  const early = await owner.app.car()
  await ok(owner.app.put('d'))
  const good = await owner.backUp()
  await ok(owner.app.put('e'))
  const car = await owner.app.car()
  const flipped = car.map((byte, index) => (index === car.length - 3 ? byte ^ 1 : byte))
  const bad = [
    [car.subarray(0, -5), /ends too soon/],
    [car.subarray(0, 59), /is missing/],
    [new Uint8Array(), /ends too soon/],
    [flipped, /is damaged/],
    [await other.app.car(), /not signed by the DID's key/],
    [early, /has gone back/],
  ]
  for (const [bytes, why] of [...bad, ...bad, ...bad, ...bad]) {
    serve(bytes)
    await expect(owner.backUp()).rejects.toThrow(why)
  }
  expect(await owner.generations()).toEqual([good])
  await expectStillGood(owner, good)
})

test('a validly signed, emptied repo displaces no good backup, until its owner accepts it', async () => {
  const owner = await newResident(world, world.home)
  const goods = [await owner.backUp()]
  await ok(owner.app.put('d'))
  goods.push(await owner.backUp())
  for (const rkey of 'abcd') await ok(owner.app.remove(rkey))
  await owner.app.prefer([])
  for (let count = 0; count < 6; count++) {
    await ok(owner.app.put('junk', { count }))
    expect(await owner.backUp()).toMatchObject({ shrunk: true })
  }
  await expectStillGood(owner, goods[1])
  expect((await owner.generations()).map(({ records }) => records)).toEqual([1, 4, 3])
  const accepted = await owner.backUp({ vouched: true })
  expect(latestGood(await owner.generations())).toEqual({ ...accepted, records: 1, preferences: [] })
  await ok(owner.app.put('e'))
  expect(await owner.backUp()).toMatchObject({ shrunk: false })
})

test('a repo cannot be worn down by halves', async () => {
  const owner = await newResident(world, world.home)
  await ok(owner.app.put('d'))
  const full = await owner.backUp()
  const shrunk = []
  for (const rkey of 'cdab') {
    await ok(owner.app.remove(rkey))
    shrunk.push((await owner.backUp()).shrunk)
  }
  expect(shrunk).toEqual([false, false, true, true])
  expect(await owner.wallet.run(exportGeneration(full))).toEqual([])
})

test('a rollback that its owner accepts becomes the latest, and backups go on from it', async () => {
  const owner = await newResident(world, world.home)
  const early = await owner.app.car()
  await ok(owner.app.put('d'))
  await owner.backUp()
  serve(early)
  const { rev } = await owner.backUp({ vouched: true })
  await owner.backUp()
  expect((await owner.generations()).map(({ records }) => records)).toEqual([3, 4])
  expect(latestGood(await owner.generations()).rev).toBe(rev)
})

test('what a revoked key signed since the last backup is not taken without its owner', async () => {
  const owner = await newResident(world, world.home)
  const [good, known] = [await owner.backUp(), await owner.app.car()]
  await ok(owner.app.put('forged'))
  const forged = await owner.app.car()
  expectDone(await owner.wallet.ceremony(keyChangeActor, { kind: 'revoke' }))
  await expect(owner.backUp()).rejects.toThrow(/revoked/)
  serve(known)
  expect(await owner.backUp()).toMatchObject({ rev: good.rev })
  serve(forged)
  expect(await owner.backUp({ vouched: true })).toMatchObject({ records: 4 })
})

test('the last three and one for each of eight weeks are kept, with their blobs and no others', async () => {
  const { app, wallet, generations } = await newResident(world, world.home)
  const start = Date.now()
  for (const week of [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 9, 9, 9]) {
    const text = crypto.randomUUID()
    await ok(app.put('c', { blob: (await ok(app.upload(text))).blob }))
    const car = await app.car()
    const source = {
      repo: () => Effect.succeed(new Blob([car]).stream()),
      blob: () => Effect.succeed(new TextEncoder().encode(text)),
      preferences: Effect.undefined,
    }
    const later = Effect.andThen(TestClock.setTime(start + week * 7 * DAY), takeBackup(source))
    await wallet.run(Effect.provide(later, TestClock.layer()))
  }
  const kept = await generations()
  expect(kept.map(({ takenAt }) => (takenAt - start) / (7 * DAY))).toEqual([9, 9, 9, 9, 8, 7, 6, 5, 4, 3, 2])
  expect(readdirSync(join(wallet.home, 'backups/blobs')).sort()).toEqual(
    kept.map(({ blobs }) => blobs[0].cid).sort(),
  )
  expect(readdirSync(join(wallet.home, 'backups/generations'))).toHaveLength(2 * kept.length)
})
