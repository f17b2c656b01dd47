import { expect, test } from 'bun:test'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expectRefusal } from '../onboarding/cli-wallet.ts'
import { createAccount, outcome } from '../relay/client.ts'
import { holdfast, scratch } from '../support/processes.ts'
import { expectAdminWorks, productionRelay } from './production.ts'

const relay = productionRelay()

test('a relay is invite-only and rate-limited, and says that it has no mail', async () => {
  const { server, url } = relay
  expect(server).toMatchObject({ relay: url, pid: expect.any(Number) })
  const response = await fetch(`${url}/xrpc/com.atproto.server.describeServer`)
  expect(await response.json()).toMatchObject({ inviteCodeRequired: true, availableUserDomains: ['.test'] })
  expect(response.headers.get('ratelimit-policy')).toBe('3000;w=300')
  expect(await outcome(createAccount(url, 'uninvited'))).toBe('400 InvalidInviteCode')
  expect(server.log()).toContain('No mail server is set')
})

test('half a configuration is wrong usage, and makes no folder', async () => {
  const folder = join(scratch(), 'data')
  const whole = ['--data', folder, '--url', relay.url, '--handle-domain', 'test']
  const [missing, half] = await Promise.all([
    holdfast(relay.command('--data', folder)),
    holdfast(relay.command(...whole), { HOLDFAST_MAIL_FROM: 'relay@example.com' }),
  ])
  expectRefusal(missing, 2, '--url and --handle-domain')
  expectRefusal(half, 2, 'HOLDFAST_SMTP_URL')
  expect(existsSync(folder)).toBe(false)
})

test('every admin command works by --data, with no password', () =>
  expectAdminWorks(relay.url, ['--data', relay.data]))
