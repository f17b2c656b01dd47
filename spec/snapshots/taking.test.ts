import { expect, test } from 'bun:test'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { DAY, HOUR, MINUTE } from '../../machines/durations.ts'
import { unavailable } from '../../runtime/problem.ts'
import { collectBlobs, findBlob } from '../../runtime/repo/blobs.ts'
import { blobPath } from '../../runtime/snapshot/manifest.ts'
import { recordSuccess, snapshotRecord } from '../../runtime/snapshot/record.ts'
import { keepTakingSnapshots } from '../../runtime/snapshot/schedule.ts'
import { ok, ownRelay } from '../relay/client.ts'
import { breathe } from '../support/hosted.ts'
import { startS3 } from '../support/s3.ts'
import { attach, blobText, flipByte, stage } from './stage.ts'

const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((path) => join(folder, path))
    .filter((path) => statSync(path).isFile())

test('a snapshot stores only new blobs, and shows neither the master key nor an email', async () => {
  await using it = await stage()
  const alice = await it.signUp('alice')
  await attach(alice, 'one')
  await attach(await it.signUp(), 'one')
  expect(await it.take()).toMatchObject({ newBlobs: 1, manifest: { format: 1, accounts: 2, blobs: 1 } })
  await attach(alice, 'two')
  expect(await it.take()).toMatchObject({ newBlobs: 1, manifest: { blobs: 2 } })

  const key = readFileSync(it.options.masterKey, 'utf8').trim()
  const stored = Buffer.concat(filesIn(it.options.snapshots).map((path) => readFileSync(path)))
  for (const secret of [key, Buffer.from(key, 'hex'), 'alice@example.com'])
    expect(stored.includes(secret)).toBe(false)
  expect(existsSync(join(it.relay.folder, 'snapshot.tmp'))).toBe(false)
})

test('retention removes old snapshots and the blobs that only they had, and always leaves two', async () => {
  await using it = await stage({ snapshotRetention: '0.0001' })
  const alice = await it.signUp()
  const [gone, kept] = [await attach(alice, 'gone'), await attach(alice, 'kept')]
  const { manifest: oldest } = await it.take()
  await ok(alice.remove('gone'))
  const isStored = (cid: string) => existsSync(join(it.options.snapshots, blobPath(cid)))
  await it.relay.advance(MINUTE)
  expect([(await it.take()).removed, isStored(gone)]).toEqual([[], true])
  await it.relay.advance(MINUTE)
  expect([(await it.take()).removed, isStored(gone), isStored(kept)]).toEqual([[oldest.id], false, true])
  expect(readdirSync(join(it.options.snapshots, 'snapshots'))).toHaveLength(2)

  await using other = await stage({ snapshots: it.options.snapshots })
  await expect(other.take()).rejects.toThrow('holds the snapshots of another relay')
})

test('a blob that the relay has damaged is named, and the rest is kept', async () => {
  await using it = await stage()
  const alice = await it.signUp()
  const [bad, good] = [await attach(alice, 'bad'), await attach(alice, 'good')]
  const { file } = await it.relay.run(findBlob(alice.did, bad))
  flipByte(join(it.relay.folder, 'blobs', file.slice(0, 2), file))
  expect(await it.take()).toMatchObject({ missingBlobs: [bad], manifest: { blobs: 1 } })
  expect((await it.restore()).missingBlobs).toEqual([bad])
  const again = await alice.signIn()
  expect((await ok(again.get('repo.listMissingBlobs'))).blobs).toMatchObject([{ cid: bad }])
  expect(await blobText(again, good)).toBe('the blob of good')
})

test('in S3, a failure is recorded and leaves no snapshot, and a blob that is deleted meanwhile is kept', async () => {
  const s3 = await startS3()
  await using _ = {
    [Symbol.asyncDispose]: async () => {
      for (const name of Object.keys(s3.env)) delete process.env[name]
      await s3.stop()
    },
  }
  Object.assign(process.env, s3.env)
  await using it = await stage({ snapshots: s3.url('kept'), s3Endpoint: s3.env.HOLDFAST_S3_ENDPOINT })
  const alice = await it.signUp()
  const cid = await attach(alice, 'picture')
  for (const fault of [
    'down',
    'nonsense',
    ({ method, url }) => method === 'PUT' && url.includes('blobs.txt') && 'nonsense',
  ]) {
    s3.fault = fault
    await expect(it.take()).rejects.toThrow(`The object storage ${s3.url('kept')} failed`)
  }
  expect(await it.relay.run(snapshotRecord)).toMatchObject({ failure: { count: 3 } })
  expect(s3.keys('kept').filter((key) => key.endsWith('manifest.json'))).toEqual([])

  // The blobs are listed just after the database has been copied.
  await it.relay.advance(MINUTE)
  const later = await attach(alice, 'deleted-meanwhile')
  s3.before = async ({ url }) => {
    if (!url.includes('blobs%2F')) return
    s3.before = undefined
    await ok(alice.remove('deleted-meanwhile'))
    await it.relay.run(collectBlobs)
  }
  s3.fault = undefined
  const { manifest } = await it.take()
  expect([s3.before, manifest.blobs]).toEqual([undefined, 2])
  expect(await it.relay.run(snapshotRecord)).toEqual({
    success: expect.objectContaining({ id: manifest.id }),
  })
  expect(s3.keys('kept/snapshots').filter((key) => !key.startsWith(manifest.id))).toEqual([])
  await it.restore()
  const again = await alice.signIn()
  expect([await blobText(again, cid), await blobText(again, later)]).toEqual([
    'the blob of picture',
    'the blob of deleted-meanwhile',
  ])
})

test('the schedule keeps its day through restarts, and tries again after a failure', async () => {
  await using relay = await ownRelay()
  const [start, tries] = [await relay.time(), []]
  let failing = false
  const take = Effect.flatMap(
    Effect.clockWith((clock) => clock.currentTimeMillis),
    (at) => {
      tries.push(at - start)
      return failing
        ? unavailable('It is down.', 'StorageFailure')
        : Effect.as(recordSuccess({ at, id: 'id', place: 'there', missingBlobs: 0 }), 'id')
    },
  )
  /** The relay is down for a time, and then runs the schedule for some minutes. */
  async function runFor(downtime: number, minutes: number) {
    await relay.restart(downtime)
    const fiber = await relay.run(
      Effect.forkDetach(keepTakingSnapshots({ place: 'there', interval: DAY, retention: DAY }, take)),
    )
    for (let minute = 0; minute <= minutes; minute++) {
      await relay.advance(minute && MINUTE)
      await breathe()
    }
    fiber.interruptUnsafe()
  }
  await runFor(0, 0)
  await runFor(23 * HOUR, 0)
  expect(tries).toEqual([0])
  failing = true
  await runFor(58 * MINUTE, 6)
  expect(await relay.run(snapshotRecord)).toMatchObject({
    success: { at: start },
    failure: { message: 'It is down.', count: 3 },
  })
  failing = false
  await runFor(0, 5)
  expect(tries).toEqual([0, ...[0, 1, 3, 7].map((minutes) => DAY + minutes * MINUTE)])
})
