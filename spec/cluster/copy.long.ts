import { Database } from 'bun:sqlite'
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { join } from 'node:path'
import { startPostgres } from '../../scripts/cluster/postgres.ts'
import { exportedKeys, ok, signUp, subscribe } from '../relay/client.ts'
import { freePorts, holdfast, scratch, startDev } from '../support/processes.ts'
import { startS3 } from '../support/s3.ts'

let postgres: Awaited<ReturnType<typeof startPostgres>>
let s3: Awaited<ReturnType<typeof startS3>>
beforeAll(async () => {
  ;[postgres, s3] = await Promise.all([startPostgres(scratch(), freePorts()), startS3()])
})
afterAll(() => Promise.all([postgres.stop(), s3.stop()]))

test('one command copies a relay into PostgreSQL, where its sessions, repos, blobs and firehose go on', async () => {
  const first = await startDev({ port: freePorts(8) })
  const { data, port } = first
  const alice = await signUp(first.relay)
  const { blob } = await ok(alice.upload('a picture'))
  await ok(alice.put('before', { blob }))
  const args = ['--database', await postgres.create('relay'), '--blob-store', s3.url('blobs')]
  const run = (...words: string[]) => holdfast([...words, '--json', '--data', data], s3.env)
  const refusal = async (...words: string[]) => (await run(...words)).json.error.code

  expect(await refusal('relay', 'copy', ...args)).toBe('FolderInUse')
  await first.stop()
  expect(await refusal('dev', '--port=0', ...args)).toBe('DataNotCopied')

  // A fault that the copy finds leaves the folder in charge, and no node will start on the copy.
  const change = (statement: string) => {
    using db = new Database(join(data, 'relay.sqlite'))
    db.run(statement)
  }
  change("UPDATE records SET rkey = 'mislaid'")
  expect(await refusal('relay', 'copy', ...args)).toBe('DataDamaged')
  const elsewhere = [
    'dev',
    '--json',
    '--port=0',
    '--data',
    scratch(),
    '--master-key',
    join(data, 'master.key'),
    ...args,
  ]
  expect((await holdfast(elsewhere, s3.env)).json.error.code).toBe('CopyUnfinished')
  change("UPDATE records SET rkey = 'before'")

  const copied = await run('relay', 'copy', ...args)
  expect(copied.json, copied.stderr).toMatchObject({ records: 1, blobs: 1 })
  expect(await refusal('dev', '--port=0')).toBe('DataMoved')
  expect(await refusal('relay', 'copy', ...args)).toBe('DatabaseNotEmpty')

  const node = await startDev({ data, port, args, env: s3.env })
  const after = await ok(alice.put('after'))
  expect(await exportedKeys(alice)).toEqual(['after', 'before'])
  expect(
    Buffer.from(await ok(alice.get('sync.getBlob', { did: alice.did, cid: blob.ref.$link }))).toString(),
  ).toBe('a picture')
  using stream = await subscribe(node.relay, 0)
  await stream.reach(after)
  expect(stream.events.map(({ seq }) => seq)).toEqual(stream.events.map((_, index) => index + 1))

  // A snapshot of the nodes is an ordinary one, so it is also the way back to one machine.
  const [snapshots, back] = [`--snapshots=${scratch()}`, scratch()]
  expect((await run('relay', 'snapshot', snapshots, ...args)).json).toMatchObject({ accounts: 1, blobs: 1 })
  expect(await node.stop()).toBe(0)
  const there = ['--json', '--data', back, '--master-key', join(data, 'master.key')]
  expect((await holdfast(['relay', 'restore', snapshots, ...there])).json).toMatchObject({ accounts: 1 })
  expect((await holdfast(['relay', 'check', ...there])).json).toMatchObject({
    records: 2,
    blobs: 1,
    faults: [],
  })
  expect((await run('relay', 'restore', '--in-place', ...args)).json.firstSeq).toBeGreaterThan(1e15)
})
