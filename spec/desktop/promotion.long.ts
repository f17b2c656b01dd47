import { expect, test } from 'bun:test'
import { SECOND } from '../../machines/durations.ts'
import { ok, outcome, writeOf } from '../relay/client.ts'
import { eventually } from '../support/processes.ts'
import { devForFile, expectWholeCopy, newOwner, startDesktop } from './cast.ts'
import { wireTo } from './wire.ts'

const BLOBS = 12

const dev = devForFile()

/** About 4 MB of records. */
async function fill(app) {
  for (let batch = 0; batch < 5; batch++) {
    const writes = Array.from({ length: 200 }, (_, n) =>
      writeOf('create', `old${batch}-${n}`, { batch, n, text: 'x'.repeat(4000) }),
    )
    await ok(app.apply(writes))
  }
  for (let n = 0; n < BLOBS; n++) await app.attach(`picture${n}`, Buffer.alloc(100_000, `picture ${n}`))
}

/** Posts without a break, and deletes an old record now and then. */
function keepPosting(app) {
  const seen = { outcomes: new Set(), posted: [], deleted: [], longest: 0 }
  let going = true
  const posting = (async () => {
    for (let n = 0; going && n < 20_000; n++) {
      const [start, deletes] = [performance.now(), n % 10 === 0 && n < 2000]
      const rkey = deletes ? `old0-${n / 10}` : `new${n}`
      seen.outcomes.add(await outcome(deletes ? app.remove(rkey) : app.put(rkey)))
      seen.longest = Math.max(seen.longest, performance.now() - start)
      seen[deletes ? 'deleted' : 'posted'].push(rkey)
      await Bun.sleep(5)
    }
  })()
  return {
    async more(count: number) {
      const until = seen.posted.length + count
      await eventually(() => seen.posted.length >= until)
    },
    async expectNothingLost() {
      going = false
      await posting
      expect([...seen.outcomes]).toEqual(['200'])
      const keys = await app.keys()
      expect(keys).toEqual(expect.arrayContaining(seen.posted))
      expect(seen.deleted.filter((rkey) => keys.includes(rkey))).toEqual([])
      return seen
    },
  }
}

test('a client posts all through a promotion, and no post is refused, lost or held up for long', async () => {
  const { phone, app } = await newOwner(dev)
  await using desktop = await startDesktop(dev.relay)
  await fill(app)
  const { deviceId } = await phone.pair(await desktop.code())
  const [client, start] = [keepPosting(app), performance.now()]
  await phone.promote(deviceId)
  const took = performance.now() - start
  await client.more(10)
  const { posted, longest } = await client.expectNothingLost()
  console.log(
    `Promoted in ${Math.round(took)} ms. The slowest of ${posted.length} posts took ${Math.round(longest)} ms.`,
  )
  expect(longest).toBeLessThan(10 * SECOND)
  await expectWholeCopy({ app, desktop }, BLOBS)
})

test('a desktop that is killed in the CAR, and again in the blobs, goes on from where it was', async () => {
  using wire = await wireTo(dev.relay)
  const { phone, app } = await newOwner(dev)
  await using desktop = await startDesktop(wire.url)
  await fill(app)
  const { deviceId } = await phone.pair(await desktop.code())
  const progress = (stage: string, done: number) =>
    eventually(async () => {
      const { progress } = await phone.device(deviceId)
      return progress?.stage === stage && progress.done >= done && progress
    }, `progress in the ${stage}`)
  const asked = (path: string) => wire.requests.filter((request) => request.includes(path))
  const client = keepPosting(app)

  wire.stall(/export\/repo/, { bytes: 3_000_000 })
  await phone.startPromotion(deviceId)
  await progress('repo', 2_000_000)
  expect(await desktop.html()).toMatch(/Copying the repo: \d/)
  await desktop.stop('SIGKILL')
  await client.more(12)

  wire.mend()
  wire.downloaded = 0
  wire.stall(/export\/blobs/, { skip: 6, bytes: 50_000 })
  await desktop.start()
  expect(await progress('blobs', 6)).toEqual({ stage: 'blobs', done: 6, total: BLOBS })
  expect(asked('export/repo').map((request) => request.includes('after='))).toEqual([false, true])
  expect(wire.downloaded).toBeLessThan(4_000_000)
  await desktop.stop('SIGKILL')
  const late = await app.attach('late')

  wire.mend()
  wire.requests.length = 0
  await desktop.start()
  await desktop.until('hosting')
  await client.more(5)
  await client.expectNothingLost()
  await expectWholeCopy({ app, desktop }, BLOBS + 1)
  expect(asked('export/repo')).toEqual([])
  expect(asked('export/blobs').filter((request) => !request.includes(late))).toHaveLength(BLOBS - 6)
})
