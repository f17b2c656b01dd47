import { Database as Sqlite } from 'bun:sqlite'
import { expect, test } from 'bun:test'
import { Accounts } from '../../actors/relay/accounts.ts'
import { ok, outcome, ownRelay } from '../relay/client.ts'
import { breathe } from '../support/hosted.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'

test("a write waits for another process's lock, and reads go on meanwhile", async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('first'))
  using other = new Sqlite(`${relay.folder}/relay.sqlite`)
  other.run('BEGIN IMMEDIATE')
  const waiting = alice.put('second')
  // The lock's holder shares this thread, so a wait that blocked it would never end.
  for (let read = 0; read < 10; read++) await ok(relay.anyone.get('sync.getLatestCommit', { did: alice.did }))
  await breathe()
  other.run('COMMIT')
  expect(await outcome(waiting)).toBe('200')
})

test('a takedown that another process stores stops writes at once', async () => {
  await using relay = await ownRelay()
  const alice = await relay.signUp()
  await ok(alice.put('before'))
  const directory = await directoryInProcess()
  const other = await relayInProcess(directory.url, { folder: relay.folder })
  const { id } = await other.run(Accounts.use((accounts) => accounts.find(alice.did)))
  await other.run(
    Accounts.use((accounts) => accounts.send(id, { type: 'takedown.applied', ref: 'elsewhere' })),
  )
  await Promise.all([other.stop(), directory.stop()])
  expect(await outcome(alice.put('after'))).toBe('401 AccountTakedown')
})
