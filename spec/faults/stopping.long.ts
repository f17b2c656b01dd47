import { afterAll, beforeAll, expect, test } from 'bun:test'
import { devForFile, hostedAccount } from '../desktop/cast.ts'
import { ok, outcome, signUp } from '../relay/client.ts'
import { blobFilesOf } from '../relay/stored.ts'
import { audit } from '../soak/audit.ts'
import { startLoad } from '../soak/load.ts'
import { eventually } from '../support/processes.ts'

const dev = devForFile()
let hosted: Awaited<ReturnType<typeof hostedAccount>>
beforeAll(async () => {
  hosted = await hostedAccount(dev)
  await ok(hosted.app.put('latest'))
})
afterAll(() => hosted[Symbol.asyncDispose]())

/** A body whose second half is sent by `finish`. */
function heldBody(text: string) {
  const { readable, writable } = new TransformStream()
  const writer = writable.getWriter()
  writer.write(Buffer.from(text.slice(0, 5)))
  return { readable, finish: () => writer.write(Buffer.from(text.slice(5))).then(() => writer.close()) }
}

test('at SIGTERM a relay takes nothing new, and finishes an upload and a write through a desktop', async () => {
  const { app, desktop } = hosted
  const other = await signUp(dev.relay)
  const [blob, record] = [
    'a blob',
    JSON.stringify({ repo: app.did, collection: 'com.example.note', record: {} }),
  ].map(heldBody)
  const write = app.send('repo.createRecord', record.readable, { 'content-type': 'application/json' })
  const upload = other.upload(blob.readable)
  await eventually(() => blobFilesOf({ folder: dev.data }).length > 0, 'the upload to begin')
  await ok(other.get('server.describeServer'))

  const exit = dev.stop('SIGTERM')
  await eventually(
    async () => (await outcome(other.get('server.describeServer')).catch(() => 'refused')) !== '200',
  )
  await Promise.all([blob.finish(), record.finish()])
  const [{ commit }, uploaded] = [await ok(write), await ok(upload)]
  expect(await exit).toBe(0)

  await dev.start()
  expect(await app.head()).toBe(commit.cid)
  await ok(other.put('blob', uploaded))
  await app.resume('resumed')
  expect((await desktop.status()).alarm).toBeNull()
})

test('at SIGTERM a desktop under load ends with every acknowledged write in its folder', async () => {
  const { app, desktop } = hosted
  await using load = startLoad(dev.relay, [app])
  await eventually(() => load.acknowledgedTo(app) > 5)
  expect(await desktop.stop('SIGTERM')).toBe(0)
  await load.stop()
  expect((await desktop.run('verify')).json.head).toBe(await app.head())
  await desktop.start()
  await app.resume('back')
  expect(await audit(dev.relay, [app], load.ledger, load.heard)).toEqual([])
})
