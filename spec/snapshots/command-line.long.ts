import { expect, test } from 'bun:test'
import { existsSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { exportedKeys, ok, signUp, subscribe } from '../relay/client.ts'
import {
  eventually,
  finished,
  freePorts,
  holdfast,
  holdfastCommand,
  scratch,
  spawn,
  startDev,
} from '../support/processes.ts'
import { startS3 } from '../support/s3.ts'
import { attach, blobText } from './stage.ts'

test('a relay with its blobs in S3 takes snapshots by itself, and is rebuilt from them after a killed restore', async () => {
  const s3 = await startS3()
  await using _ = { [Symbol.asyncDispose]: () => s3.stop() }
  const env = {
    ...s3.env,
    HOLDFAST_SNAPSHOTS: s3.url('snapshots'),
    HOLDFAST_MASTER_KEY: join(scratch(), 'master.key'),
  }
  const [port, args] = [freePorts(3), ['--blob-store', s3.url('live')]]
  const relay = (...words: string[]) => holdfast(['relay', ...words, '--json'], env)
  const dev = await startDev({ port, args, env })
  await eventually(() => dev.log().includes('Took the snapshot'), 'the first snapshot')
  const alice = await signUp(dev.relay)
  const cid = await attach(alice, 'kept')

  const taken = await relay('snapshot', '--data', dev.data, ...args)
  expect([taken.code, taken.json], taken.stderr).toMatchObject([0, { accounts: 1, blobs: 1, newBlobs: 1 }])
  const [listed, verified] = await Promise.all([relay('snapshot', 'list'), relay('snapshot', 'verify')])
  expect(listed.json.snapshots).toMatchObject([{ accounts: 0 }, { id: taken.json.id }])
  expect([verified.code, verified.json.faults]).toEqual([0, []])
  using before = await subscribe(dev.relay, 0)
  const last = await before.reach(await ok(alice.put('lost')))
  await dev.stop('SIGKILL')
  rmSync(dev.data, { recursive: true })

  const data = join(scratch(), 'new')
  const restore = ['relay', 'restore', '--json', '--data', data]
  s3.fault = ({ url }) => url.includes(cid) && 'slow'
  s3.requests.length = 0
  const killed = spawn([...holdfastCommand, ...restore], { env })
  await eventually(
    () => s3.requests.some((request) => request.includes(cid)),
    'the restore to reach the blobs',
  )
  killed.kill('SIGKILL')
  await killed.exited
  s3.fault = undefined
  expect((await startDev({ data, port, env })).error.code).toBe('RestoreUnfinished')
  const restored = await finished(spawn([...holdfastCommand, ...restore], { env }))
  expect([restored.code, restored.json], restored.stderr).toMatchObject([
    0,
    { id: taken.json.id, missingBlobs: [] },
  ])
  expect(existsSync(join(data, 'master.key'))).toBe(false)

  const next = await startDev({ data, port, env })
  using crawler = await subscribe(next.relay, last.seq)
  await crawler.until(({ type, rev }) => type === '#sync' && rev > last.rev)
  const again = await alice.signIn()
  await ok(again.put('later'))
  expect([await exportedKeys(again), await blobText(again, cid)]).toEqual([
    ['kept', 'later'],
    'the blob of kept',
  ])
  await eventually(() => next.log().includes('Took the snapshot'), 'the series to go on')
  rmSync(join(data, 'blobs'), { recursive: true })
  const checked = await relay('check', '--data', data)
  expect([checked.code, checked.json.faults]).toEqual([
    1,
    [`${alice.did}: the file of the blob ${cid} is gone.`],
  ])
  expect(checked.stderr).toContain(cid)
  await next.stop()
})
