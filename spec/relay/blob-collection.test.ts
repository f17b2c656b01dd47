import { expect, test } from 'bun:test'
import { readdirSync, rmSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { DAY, HOUR, MINUTE } from '../../machines/durations.ts'
import { limits } from '../../runtime/limits.ts'
import { UPLOAD_HOLD } from '../../runtime/repo/blob-upload.ts'
import { collectBlobs } from '../../runtime/repo/blobs.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import { eventually } from '../support/processes.ts'
import { ok, outcome, ownRelay } from './client.ts'
import { blobFilesOf, tablesOf } from './stored.ts'

const served = async ({ did, get }, { blob }) =>
  Buffer.from(await ok(get('sync.getBlob', { did, cid: blob.ref.$link }))).toString()

async function expectNoBlobs(relay) {
  await eventually(async () => (await tablesOf(relay)).discarded_files.length === 0, 'the files to go')
  const { blobs, repos } = await tablesOf(relay)
  expect([blobs, blobFilesOf(relay), repos[0].blob_bytes]).toEqual([[], [], 0])
}

/** Sends the head of an upload and its first bytes, and never the rest. */
function beginUpload(relay, { accessJwt }, length: number) {
  const socket = connect(Number(new URL(relay.url).port), '127.0.0.1').on('error', () => {})
  const head = [
    'POST /xrpc/com.atproto.repo.uploadBlob HTTP/1.1',
    'host: localhost',
    `authorization: Bearer ${accessJwt}`,
    'content-type: text/plain',
    `content-length: ${length}`,
  ]
  socket.write(`${head.join('\r\n')}\r\n\r\nthe first bytes`)
  return socket
}

test('an unclaimed upload is kept through its hold, and then collected with its file, unprompted', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const upload = await ok(alice.upload('unclaimed'))
  await relay.restart(UPLOAD_HOLD - 1)
  await relay.run(collectBlobs)
  expect(blobFilesOf(relay)).toHaveLength(1)
  await eventually(() => relay.advance(10 * MINUTE).then(() => blobFilesOf(relay).length === 0))
  await expectNoBlobs(relay)
  expect(await outcome((await alice.signIn()).put('late', upload))).toBe('400 BlobNotFound')
})

test('a claimed blob outlives every hold, and its file goes with its last record', async () => {
  await using relay = await ownRelay()
  const first = await relay.signUp()
  const upload = await ok(first.upload('claimed'))
  await ok(first.put('a', upload))
  await ok(first.upload('claimed'))
  await relay.restart(7 * DAY)
  await relay.run(collectBlobs)
  const alice = await first.signIn()
  expect(await served(alice, upload)).toBe('claimed')
  expect([blobFilesOf(relay).length, (await relay.run(repoOf(alice.did))).blobBytes]).toEqual([1, 7])
  await ok(alice.remove('a'))
  await relay.run(collectBlobs)
  await expectNoBlobs(relay)
})

test('a blob that was uploaded again survives the deletion of its old record', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('old', await ok(alice.upload('twice'))))
  const upload = await ok(alice.upload('twice'))
  await ok(alice.remove('old'))
  await relay.restart(HOUR)
  await relay.run(collectBlobs)
  await ok(alice.put('new', upload))
  expect(await served(alice, upload)).toBe('twice')
  expect(blobFilesOf(relay)).toHaveLength(1)
})

test('uploading again mends a blob that the disk has lost', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const upload = await ok(alice.upload('lost'))
  await ok(alice.put('a', upload))
  const folder = join(relay.folder, 'blobs')
  for (const shard of readdirSync(folder)) rmSync(join(folder, shard), { recursive: true })
  expect((await alice.get('sync.getBlob', { did: alice.did, cid: upload.blob.ref.$link })).status).toBe(400)
  await ok(alice.upload('lost'))
  await relay.run(collectBlobs)
  expect(await served(alice, upload)).toBe('lost')
})

test('an upload that is cut off leaves no file', async () => {
  await using relay = await ownRelay()
  const socket = beginUpload(relay, await relay.signUp(), 1000)
  await eventually(() => blobFilesOf(relay).length === 1, 'the upload to begin')
  socket.destroy()
  await expectNoBlobs(relay)
})

test('an upload that declares more than the limit is refused at once, and leaves no file', async () => {
  await using relay = await ownRelay()
  const socket = beginUpload(relay, await relay.signUp(), limits.blobBytes + 1)
  expect(String(await new Promise((resolve) => socket.once('data', resolve)))).toStartWith('HTTP/1.1 413')
  socket.destroy()
  await expectNoBlobs(relay)
})

test('an upload that passes the limit as it is decompressed leaves no file', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  const body = Bun.gzipSync(new Uint8Array(limits.blobBytes + 1), { level: 1 })
  expect(await outcome(alice.upload(body, { 'content-encoding': 'gzip' }))).toBe('413 PayloadTooLarge')
  await expectNoBlobs(relay)
})
