import { Database } from 'bun:sqlite'
import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { Effect } from 'effect'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { startDesktop } from '../desktop/cast.ts'
import { phoneAt } from '../desktop/phone.ts'
import { directoryInProcess, relayInProcess } from '../support/in-process.ts'
import { eventually } from '../support/processes.ts'
import { pushEndpoint } from './endpoint.ts'
import { changeDid, elsewhere, status } from './subscriber.ts'

test('with the relay dead, a desktop pushes each alert once to the targets that it has kept', async () => {
  using service = pushEndpoint()
  const directory = await directoryInProcess()
  const relay = await relayInProcess(directory.url)
  await using stack = new AsyncDisposableStack()
  for (const server of [directory, relay]) stack.defer(() => server.stop())
  await using desktop = await startDesktop(relay.url)
  const phone = await phoneAt(relay.url, directory.url)
  await phone.pair(await desktop.code())
  const holds = (table: string, count: number) =>
    eventually(() => {
      using database = new Database(join(desktop.data, 'desktop.sqlite'), { readonly: true })
      return database.query(`SELECT 1 FROM ${table}`).all().length === count
    }, `${count} in ${table}`)

  // The relay lists one, then only another, then none.
  const [inbox, ended] = [service.newTarget(), service.newTarget()]
  ended.answer = status(410)
  for (const [index, { target }] of [inbox, ended].entries()) {
    await phone.call((client) => client.push.subscribe({ payload: target }))
    await holds('push_targets', index + 1)
  }
  await phone.call((client) => client.push.unsubscribe())
  const { rotationKey } = (await phone.status()).keys
  const relayKey = await relay.run(Effect.flatMap(Keyring, (keyring) => keyring.signer(rotationKey)))
  await relay.stop()
  expect(inbox.tries).toBe(0)

  inbox.answer = () => (inbox.tries === 1 ? status(503)() : undefined)
  await changeDid(directory.url, phone.did, relayKey, elsewhere('one'))
  await inbox.until(1)
  await holds('push_told', 2)
  await holds('push_targets', 1)
  await desktop.stop('SIGKILL')
  await desktop.start()
  await Bun.sleep(1500)
  expect(inbox.alerts).toEqual([{ kind: 'identityChanged' }])

  await changeDid(directory.url, phone.did, relayKey, elsewhere('two'))
  expect(await inbox.until(2)).toEqual(['identityChanged', 'identityChanged'])
  expect([inbox.tries, ended.tries, inbox.faults]).toEqual([3, 1, []])
})
