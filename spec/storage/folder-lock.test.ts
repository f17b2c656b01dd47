import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect } from 'effect'
import { claimFolder } from '../../relay/data-folder.ts'
import { all, sql, transact } from '../../runtime/store/database.ts'
import { relaySchema } from '../../runtime/store/schemas.ts'
import { exportedKeys, ok, signUp } from '../relay/client.ts'
import { freePorts, holdfast, scratch, startDev } from '../support/processes.ts'
import { inStore } from './counters.ts'

test('a folder has one server, which other processes can work beside, and is free after kill -9', async () => {
  const first = await startDev()
  const alice = await signUp(first.relay)

  const second = await holdfast(['dev', '--data', first.data, '--port', String(freePorts(3))])
  expect(second.code).toBe(1)
  expect(second.stderr).toContain(`already running on the folder ${first.data}`)

  const beside = (effect) => inStore(join(first.data, 'relay.sqlite'), effect, relaySchema)
  const keys = Array.from({ length: 10 }, (_, n) => `k${n}`)
  for (const key of keys) {
    const fact = sql`INSERT INTO facts (name, value) VALUES (${key}, 'beside')`
    await Promise.all([ok(alice.put(key)), beside(transact(fact))])
  }

  await first.stop('SIGKILL')
  const third = await first.restart()
  expect(await exportedKeys(alice)).toEqual(keys)
  expect(await beside(all(sql`SELECT name FROM facts WHERE value = 'beside'`))).toHaveLength(10)
  await third.stop()
})

test('a claim on a folder lasts as long as its scope', async () => {
  const claim = claimFolder(scratch())
  const refusal = await Effect.runPromise(Effect.scoped(Effect.andThen(claim, Effect.flip(claim))))
  expect(refusal.code).toBe('FolderInUse')
  await Effect.runPromise(Effect.scoped(claim))
})
