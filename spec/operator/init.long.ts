import { describe, expect, test } from 'bun:test'
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseSettingsFile } from '../../relay/settings/file-format.ts'
import { expectRefusal } from '../onboarding/cli-wallet.ts'
import { holdfast, scratch } from '../support/processes.ts'

describe.concurrent('relay init', () => {
  const init = (data: string, args: string[], env = {}) =>
    holdfast(['relay', 'init', '--json', '--data', data, ...args], env)

  test('writes private files, names the DNS records, and overwrites nothing', async () => {
    const data = join(scratch(), 'new')
    const [file, key] = [join(data, 'relay.env'), join(data, 'master.key')]
    const smtp = { HOLDFAST_SMTP_URL: 'smtps://user:secret@mail.example.com' }
    const run = await init(data, ['--url', ' PDS.Example.com/', '--mail-from', 'Relay <r@example.com>'], smtp)
    expect(run.json, run.stderr).toMatchObject({ newMasterKey: true, backUp: [key, file] })
    expect(run.json.dns.map(({ name }) => name)).toEqual(['pds.example.com', '*.pds.example.com'])
    expect(parseSettingsFile(readFileSync(file), file)).toEqual({
      HOLDFAST_URL: 'https://pds.example.com',
      HOLDFAST_HANDLE_DOMAIN: 'pds.example.com',
      HOLDFAST_MAIL_FROM: 'Relay <r@example.com>',
      ...smtp,
    })
    for (const path of [data, file, key]) expect(statSync(path).mode & 0o077).toBe(0)

    const before = [file, key].map((path) => readFileSync(path))
    expectRefusal(await init(data, ['--url', 'other.example.com']), 1, 'overwrites nothing')
    expect([file, key].map((path) => readFileSync(path))).toEqual(before)
  })

  test('keeps a key that is there, and makes none for data that has lost its own', async () => {
    const [withKey, withData] = [scratch(), scratch()]
    writeFileSync(join(withKey, 'master.key'), 'ab'.repeat(32))
    mkdirSync(join(withData, 'relay.sqlite'))
    const [kept, refused] = await Promise.all(
      [withKey, withData].map((it) => init(it, ['--url', 'pds.example.com'])),
    )
    expect([kept.json.newMasterKey, readFileSync(kept.json.masterKey, 'utf8')]).toEqual([
      false,
      'ab'.repeat(32),
    ])
    expectRefusal(refused, 1, 'Put its key there')
    expect(existsSync(join(withData, 'master.key'))).toBe(false)
  })

  test('writes nothing for settings that a relay would refuse', async () => {
    const data = join(scratch(), 'new')
    expectRefusal(await init(data, ['--url', 'pds.example.com', '--tiers', 'lots']), 2, '--tiers')
    expect(existsSync(data)).toBe(false)
  })
})
