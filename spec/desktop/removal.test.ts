import { expect, test } from 'bun:test'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { ok, outcome } from '../relay/client.ts'
import { devForFile, enrol, expectWholeCopy, hostedAccount } from './cast.ts'

const dev = devForFile()

test('a desktop that is removed, online or offline, is told, loses nothing, and can host again', async () => {
  await using account = await hostedAccount(dev)
  const { phone, app, desktop } = account
  const cid = await app.attach('first')
  await phone.unenroll(account.id)
  await desktop.until('retired')
  await desktop.says('Its files are kept')

  const second = await enrol(phone, desktop)
  await ok(app.put('second'))
  const { repo } = await desktop.until(({ commits }) => commits[0].summary.endsWith('second'))
  await desktop.stop('SIGKILL')
  expect(await outcome(app.put('refused'))).toBe('503 DesktopOffline')
  await phone.unenroll(second)
  expect(await app.head()).toBe(repo.head)
  await app.attach('third')
  expect(await app.keys()).toEqual(['first', 'second', 'third'])
  await ok(app.get('sync.getBlob', { did: app.did, cid }))

  await desktop.start()
  expect(await desktop.until('retired')).toMatchObject({ repo: { head: repo.head }, pastAlarms: [] })
  await enrol(phone, desktop)
  await ok(app.put('fourth'))
  await expectWholeCopy(account, 2)
  expect(existsSync(join(desktop.data, 'archive', repo.rev, 'repo.car'))).toBe(true)
  const { devices } = await phone.status()
  expect(devices.map(({ state, duty }) => `${state} ${duty}`)).toEqual([
    'online none',
    'revoked none',
    'revoked none',
    'online host',
  ])
})
