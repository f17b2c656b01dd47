import { expect, test } from 'bun:test'
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { MasterKey } from '../../runtime/keys/master-key.ts'
import { openMasterKey } from '../../runtime/keys/master-key-file.ts'
import { sql, transact } from '../../runtime/store/database.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { ok, outcome, ownRelay, password } from '../relay/client.ts'
import { scratch } from '../support/processes.ts'
import { inStore } from './counters.ts'

function folderWithKey() {
  const folder = scratch()
  const path = join(folder, 'master.key')
  const run = (effect) => inStore(join(folder, 'relay.sqlite'), effect, relaySchema)
  return {
    path,
    open: async () => (await run(openMasterKey(path))).derive('test'),
    refusal: () => run(Effect.flip(openMasterKey(path))),
  }
}

test('a new relay makes a key of its own that only its owner can read, and keeps it', async () => {
  const { path, open } = folderWithKey()
  const key = await open()
  if (process.platform !== 'win32') expect(statSync(path).mode & 0o777).toBe(0o600)
  expect(await open()).toEqual(key)
  expect(await folderWithKey().open()).not.toEqual(key)
})

test('a new relay takes the key that its operator put there', async () => {
  const [one, other] = [folderWithKey(), folderWithKey()]
  for (const { path } of [one, other]) writeFileSync(path, 'ab'.repeat(32))
  expect(await one.open()).toEqual(await other.open())
})

test('a missing key is named, and is not replaced by a new one', async () => {
  const { path, open, refusal } = folderWithKey()
  await open()
  rmSync(path)
  expect((await refusal()).message).toContain(`${path} cannot be read`)
  expect(existsSync(path)).toBe(false)
})

test.each([
  ['another key', () => 'ab'.repeat(32), 'is not the one'],
  ['cut short', (hex) => hex.slice(0, 63), '64 hexadecimal digits'],
  ['empty', () => '', '64 hexadecimal digits'],
  ['garbled', (hex) => `g${hex.slice(1)}`, '64 hexadecimal digits'],
  ['doubled', (hex) => `${hex}\n${hex}`, '64 hexadecimal digits'],
])(
  'a key file that is %s is refused unquoted, and the right one works afterwards',
  async (_, spoil, says) => {
    const { path, open, refusal } = folderWithKey()
    const key = await open()
    const hex = readFileSync(path, 'utf8').trim()
    writeFileSync(path, spoil(hex))
    const { message } = await refusal()
    expect(message).toContain(says)
    expect(message).not.toContain(hex.slice(8, 24))
    expect(readFileSync(path, 'utf8')).toBe(spoil(hex))
    writeFileSync(path, hex)
    expect(await open()).toEqual(key)
  },
)

test.each([
  ['UTF-8 with a mark', (hex) => `\ufeff${hex}\r\n`],
  ['UTF-16 LE', (hex) => Buffer.from(`\ufeff${hex}\r\n`, 'utf16le')],
  ['UTF-16 BE', (hex) => Buffer.from(`\ufeff${hex}\r\n`, 'utf16le').swap16()],
  ['capitals between blank lines', (hex) => `\r\n ${hex.toUpperCase()} \r\n\r\n`],
])('a key that Notepad saved in %s is the same key', async (_, save) => {
  const { path, open } = folderWithKey()
  const key = await open()
  writeFileSync(path, save(readFileSync(path, 'utf8').trim()))
  expect(await open()).toEqual(key)
})

test('no database or log holds the master key, a private key or a password', async () => {
  await using relay = await ownRelay()
  await ok((await relay.signUp()).put('a'))
  const master = await relay.run(MasterKey.useSync((key) => key))
  const sealed = await relay.rows(sql`SELECT public_key AS label, sealed FROM relay_keys`)
  expect(sealed).toHaveLength(2)
  const secrets = [
    Buffer.from(readFileSync(join(relay.folder, 'master.key'), 'utf8').trim(), 'hex'),
    ...['sealing', 'sessions'].map(master.derive),
    ...sealed.map((row) => Effect.runSync(master.unseal(row.label, row.sealed))),
    password,
  ].map((secret) => Buffer.from(secret))

  const files = readdirSync(relay.folder).filter((name) => /\.sqlite(-wal)?$/.test(name))
  const stored = Buffer.concat([
    ...files.map((name) => readFileSync(join(relay.folder, name))),
    Buffer.from(relay.logs().join()),
  ])
  expect(stored.includes(Buffer.from(sealed[0].sealed))).toBe(true)
  for (const secret of secrets) {
    const spellings = [secret, ...['hex', 'base64', 'base64url'].map((as) => secret.toString(as))]
    expect(spellings.filter((spelling) => stored.includes(spelling))).toEqual([])
  }
})

test("a sealed key that was moved to another key's row signs nothing, and harms no other account", async () => {
  await using relay = await ownRelay()
  const [alice, bob] = await Promise.all([relay.signUp(), relay.signUp()])
  const { id } = await relay.account(alice.did)
  await relay.run(
    transact(sql`UPDATE relay_keys SET sealed = (SELECT sealed FROM relay_keys WHERE account <> ${id} LIMIT 1)
      WHERE account = ${id}`),
  )
  await relay.restart()
  expect(await outcome(alice.put('a'))).toBe('503 StorageFailure')
  await ok(bob.put('a'))
})
