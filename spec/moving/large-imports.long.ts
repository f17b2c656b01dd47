import { Database } from 'bun:sqlite'
import { expect, test } from 'bun:test'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { encode } from '@atproto/lex-cbor'
import { MemoryBlockstore, MST } from '@atproto/repo'
import { Effect } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { carOf } from '../../runtime/repo/car.ts'
import { cidOfBlock } from '../../runtime/repo/cids.ts'
import { draftCommit, signCommit } from '../../runtime/repo/commit.ts'
import { collectRepos } from '../../runtime/repo/repos.ts'
import { nextTid } from '../../runtime/repo/revision.ts'
import { exportedKeys, ok, signUp } from '../relay/client.ts'
import { relayInProcess } from '../support/in-process.ts'
import { eventually, startDev } from '../support/processes.ts'
import { creation, numbered, repoOf, traveller } from './traveller.ts'

const RECORDS = 130_000

function peakMegabytes(pid: number) {
  const status = `/proc/${pid}/status`
  return (
    existsSync(status) && Math.round(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))[1]) / 1000)
  )
}

function post(_, index: number) {
  const [collection, at] = ['app.bsky.feed.post', 1_700_000_000_000 + index * 60_000]
  const record = {
    $type: collection,
    text: `Post ${index}. `.repeat(12),
    createdAt: new Date(at).toISOString(),
  }
  return creation(nextTid(at), record, collection)
}

/** By the relay's own code, since the library would take most of a minute. */
async function largeRepo({ did, key }, writes) {
  const records = writes.map(({ collection, rkey, record }) => {
    const bytes = encode(record)
    return { path: `${collection}/${rkey}`, prev: null, cid: cidOfBlock(bytes), bytes }
  })
  const draft = await draftCommit(await MST.create(new MemoryBlockstore()), did, nextTid(Date.now()), records)
  const head = await Effect.runPromise(signCommit(draft.commit, key.signer))
  const blocks = [head, ...records].map(({ cid, bytes }) => ({ cid: cid.bytes, bytes }))
  return { root: head.cid, car: carOf(head.cid, [...blocks, ...draft.addedNodes]) }
}

test('130,000 records import within 100 seconds, while another account is served', async () => {
  const dev = await startDev()
  const [person, neighbour] = [await traveller({ url: dev.relay, plc: dev.plc }), await signUp(dev.relay)]
  const { car, root } = await largeRepo(person, Array.from({ length: RECORDS }, post))
  await ok(neighbour.put('warm'))
  const [idle, started, waits] = [peakMegabytes(dev.pid), performance.now(), []]
  let seconds = 0
  const importing = person.importCar(car).finally(() => {
    seconds = (performance.now() - started) / 1000
  })
  while (!seconds && performance.now() - started < 100_000) {
    const asked = performance.now()
    await ok(neighbour.put(`note${waits.length}`))
    waits.push(performance.now() - asked)
  }
  await ok(importing)
  waits.sort((a, b) => a - b)
  console.log(
    `${(car.length / 1e6).toFixed(0)} MB in ${seconds.toFixed(1)} s. Beside it, ${waits.length} writes:`,
    `median ${waits[waits.length >> 1].toFixed(0)} ms, worst ${waits.at(-1).toFixed(0)} ms.`,
    `Peak memory ${peakMegabytes(dev.pid)} MB, from ${idle} MB.`,
  )
  expect(seconds).toBeLessThan(100)
  expect(waits.length).toBeGreaterThan(20)
  const status = await ok(person.get('server.checkAccountStatus'))
  expect(status).toMatchObject({ repoCommit: String(root), indexedRecords: RECORDS })
  await person.arrive()
  await ok(person.put('arrived'))
  await dev.stop()
})

test('a kill during an import leaves the old repo, and the collector takes the rest', async () => {
  const dev = await startDev()
  const person = await traveller({ url: dev.relay, plc: dev.plc })
  await ok(person.importCar((await repoOf(person, [creation('earlier')])).car))
  const { car } = await repoOf(person, numbered(20_000))
  function strays(): number {
    using db = new Database(join(dev.data, 'relay.sqlite'), { readonly: true })
    const count = (table: string) =>
      `(SELECT count(*) FROM ${table} WHERE repo NOT IN (SELECT id FROM repos))`
    return db.query(`SELECT ${count('records')} + ${count('nodes')} AS n`).get().n
  }
  const importing = person.importCar(car).catch(() => 'cut off')
  await eventually(() => strays() > 100, 'the import to be under way')
  await dev.stop('SIGKILL')
  expect(await importing).toBe('cut off')

  const again = await dev.restart()
  expect(await exportedKeys(person, person.key.id)).toEqual(['earlier'])
  await ok(person.importCar(car))
  expect(await exportedKeys(person, person.key.id)).toHaveLength(20_000)
  await again.stop()

  expect(strays()).toBeGreaterThan(100)
  const later = await relayInProcess(dev.plc, { folder: dev.data, now: Date.now() + DAY })
  await later.run(collectRepos)
  expect(strays()).toBe(0)
  await later.stop()
})
