import { Database as Sqlite } from 'bun:sqlite'
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { checkFolder } from '../../relay/check.ts'
import { copyDatabase } from '../../runtime/snapshot/sqlite-copy.ts'
import { ok } from '../relay/client.ts'
import { scratch } from '../support/processes.ts'
import { attach, flipByte, stage } from './stage.ts'

let it: Awaited<ReturnType<typeof stage>>
let alice: Awaited<ReturnType<typeof it.signUp>>

beforeAll(async () => {
  it = await stage()
  alice = await it.signUp()
  for (const rkey of ['one', 'two', 'three']) await attach(alice, rkey)
})
afterAll(() => it[Symbol.asyncDispose]())

/** The faults of a copy of the relay's folder, after `damage`. */
async function faultsAfter(damage) {
  const data = scratch()
  for (const name of ['blobs', 'master.key'])
    cpSync(join(it.relay.folder, name), join(data, name), { recursive: true })
  copyDatabase(join(it.relay.folder, 'relay.sqlite'), join(data, 'relay.sqlite'))
  {
    using db = new Sqlite(join(data, 'relay.sqlite'))
    typeof damage === 'string' ? db.run(damage) : damage(db, data)
  }
  return (await it.run(checkFolder, { data, masterKey: undefined })).faults
}

const naming = (...texts: string[]) => texts.map((text) => expect.stringContaining(text))
const commit = (place: string) =>
  `(SELECT seq FROM events WHERE type = '#commit' ORDER BY seq DESC LIMIT 1 OFFSET ${place})`

test.each([
  [
    "UPDATE records SET bytes = x'a0' WHERE rkey <> 'two'",
    ['note/one is not what its CID says', 'note/three is not'],
  ],
  ["DELETE FROM records WHERE rkey = 'two'", ['note/two is missing']],
  [
    "INSERT INTO records SELECT repo, collection, 'spare', cid, rev, subject, takedown, bytes FROM records LIMIT 1",
    ['lists 4 records'],
  ],
  ['DELETE FROM nodes', ['is missing']],
  [
    "UPDATE repos SET commit_block = x'00'",
    ['its commit is not what its CID says', 'its commit cannot be read'],
  ],
  ['DELETE FROM repos', ['its repo is gone']],
  ["UPDATE actors SET state = replace(state, 'standing.active', 'standing.other')", ['state cannot be read']],
  ['DELETE FROM actors', ['it has no stored state']],
  ['UPDATE relay_keys SET sealed = zeroblob(72)', ['sealed key', 'sealed key']],
  ["INSERT INTO escrow VALUES ('account', 'set', zeroblob(72), 0)", ['escrowed share']],
  ['DELETE FROM relay_keys', ['is gone', 'is gone']],
  [
    "UPDATE actors SET state = json_set(state, '$.context.keys.signingKey', state ->> '$.context.keys.rotationKey')",
    ['is not signed by'],
  ],
  [`DELETE FROM events WHERE seq = ${commit('1')}`, ['does not follow']],
  [`DELETE FROM events WHERE seq = ${commit('0')}`, ['which is not its head']],
  [`UPDATE events SET body = substr(body, 1, 200) WHERE seq = ${commit('1')}`, ['is damaged']],
])('the check names what is wrong after: %s', async (damage, expected) => {
  expect(await faultsAfter(damage)).toEqual(naming(...expected))
})

test('the check names each blob that is changed or gone', async () => {
  let cids = []
  const faults = await faultsAfter((db, data) => {
    const rows = db.query('SELECT cid, file FROM blobs ORDER BY cid LIMIT 2').all()
    const [changed, gone] = rows.map(({ file }) => join(data, 'blobs', file.slice(0, 2), file))
    cids = rows.map(({ cid }) => cid)
    flipByte(changed)
    rmSync(gone)
  })
  expect(faults.sort()).toEqual(naming(`${cids[0]} is not what its CID says`, `${cids[1]} is gone`))
})

test('the check names a damaged page and a wrong master key, and still goes on', async () => {
  const faults = await faultsAfter((db, data) => {
    const { at } = db
      .query(
        "SELECT (rootpage - 1) * page_size AS at FROM sqlite_schema, pragma_page_size WHERE name = 'invites'",
      )
      .get()
    flipByte(join(data, 'relay.sqlite'), at)
    writeFileSync(join(data, 'master.key'), '1'.repeat(64))
  })
  expect([faults[0], faults.at(-1)]).toEqual(
    naming('relay.sqlite: ', 'is not the one that this data is sealed under'),
  )
})

test('beside a server that is taking writes, the check finds nothing', async () => {
  let writing = true
  const writes = (async () => {
    for (let count = 0; count < 8; count++) await ok(alice.put('busy', { count }))
    writing = false
  })()
  for (let round = 0; writing && round < 200; round++) expect(await it.faults()).toEqual([])
  await writes
  expect((await it.run(checkFolder)).counts).toMatchObject({ accounts: 1, records: 4, blobs: 3, secrets: 2 })
})
