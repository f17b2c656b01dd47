import { Database } from 'bun:sqlite'
import { join } from 'node:path'
import { scratch } from '../support/processes.ts'
import { drive, memoryOf, timed } from './client.ts'
import { startHoldfast } from './servers.ts'
import { figure } from './table.ts'

/** Starts the relay afresh, so that its peak memory is that of `work`. */
async function afresh(place, work) {
  await using server = await startHoldfast(place)
  const ms = await timed(() => work(server))
  return { ms, peak: memoryOf(server.pid, 'VmHWM') }
}

const download = async (server, { did }, file: string) => {
  const writer = Bun.file(file).writer()
  for await (const chunk of (await server.request(`sync.getRepo?did=${did}`)).body) await writer.write(chunk)
  await writer.end()
}

async function upload(server, { accessJwt }, file: string) {
  const response = await fetch(`${server.url}/xrpc/com.atproto.repo.importRepo`, {
    method: 'POST',
    headers: { authorization: `Bearer ${accessJwt}`, 'content-type': 'application/vnd.ipld.car' },
    body: Bun.file(file),
    timeout: false,
  })
  if (!response.ok) throw new Error(`The import failed: ${await response.text()}`)
}

/** The median of 1,000 writes, once the import's leftovers have been erased and the code is warm. */
async function checkAndWrite(place, owner, other) {
  await using server = await startHoldfast(place)
  const { indexedRecords } = await server.json('server.checkAccountStatus', undefined, owner.accessJwt)
  if (indexedRecords !== owner.written.size) throw new Error(`The import holds ${indexedRecords} records`)
  using db = new Database(join(place.data, 'relay.sqlite'), { readonly: true })
  for (let waits = 0; waits < 600 && db.query('SELECT 1 FROM discarded_repos').get(); waits++)
    await Bun.sleep(1000)
  await drive(1, 2, () => other.create())
  const enough = owner.written.size + 1000
  return (
    await drive(
      1,
      () => owner.written.size >= enough,
      () => owner.create(),
    )
  ).median
}

/** Grows one repo through `sizes`. At each it is exported, imported again while another account writes, and written to. */
export async function* repoRows(sizes: number[]) {
  const first = await startHoldfast()
  const [place, owner, other] = [
    { data: first.data, port: first.port },
    await first.signUp(),
    await first.signUp(),
  ]
  await first[Symbol.asyncDispose]()
  const file = join(scratch(), 'repo.car')
  for (const size of sizes) {
    await afresh(place, () => owner.fill(size))
    const exported = await afresh(place, (server) => download(server, owner, file))
    let p99 = 0
    const imported = await afresh(place, async (server) => {
      await other.create()
      let done = false
      const importing = upload(server, owner, file).finally(() => {
        done = true
      })
      const neighbour = drive(
        1,
        () => done,
        () => other.create(),
        20,
      )
      ;[, { p99 }] = await Promise.all([importing, neighbour])
    })
    const write = await checkAndWrite(place, owner, other)
    yield [
      figure(size),
      `${figure(write)} ms`,
      `${figure(exported.ms / 1000)} s, ${figure(exported.peak)} MB`,
      `${figure(imported.ms / 1000)} s, ${figure(imported.peak)} MB`,
      `${figure(p99)} ms`,
    ]
  }
}
