import { expect, test } from 'bun:test'
import { cliWallet, expectRefusal, secrets } from '../onboarding/cli-wallet.ts'
import { client, ok } from '../relay/client.ts'
import { freePorts, holdfast, scratch } from '../support/processes.ts'
import { newInvite } from './operator.ts'
import { expectAdminWorks, productionRelay, secret } from './production.ts'

const relay = productionRelay()

test('every admin command works by --relay, with the password', () =>
  expectAdminWorks(relay.url, ['--relay', new URL(relay.url).host], secret))

test('admin says what is wrong', async () => {
  const { url, data } = relay
  const admin = (args: string[], env = {}) => holdfast(['admin', ...args, '--json'], env)
  const wrong = { HOLDFAST_ADMIN_PASSWORD: 'not the password' }
  const [stranger, nobody, nowhere, both] = await Promise.all([
    admin(['accounts', '--relay', url], wrong),
    admin(['takedown', 'nobody.test', '--data', data]),
    admin(['accounts', '--data', scratch()]),
    admin(['invite', '--data', data, '--relay', url], secret),
  ])
  expectRefusal(stranger, 1, "operator's password")
  expectRefusal(nobody, 1, 'no account nobody.test')
  expectRefusal(nowhere, 1, 'No relay has run')
  expectRefusal(both, 2, /--data.*--relay/)
})

test('the relay that admin is told of wins over one in the environment', async () => {
  const { url, data } = relay
  const [byRelay, byData] = await Promise.all([
    holdfast(['admin', 'accounts', '--relay', url], { ...secret, HOLDFAST_DATA: scratch() }),
    holdfast(['admin', 'accounts', '--data', data], { HOLDFAST_RELAY: `localhost:${freePorts()}` }),
  ])
  for (const run of [byRelay, byData]) expect(run.stdout, run.stderr).toMatch(/^Handle +DID +Email +Status/)
})

test('a wallet joins with --invite, and its status warns of full storage', async () => {
  const { url, data } = relay
  const wallet = cliWallet({ relay: url, plc: relay.directory.url, data })
  expectRefusal(await wallet.create(), 1, 'invite code')
  const run = await wallet.create({ invite: ` ${(await newInvite({ url })).toUpperCase()} ` })
  await wallet.expectFinished(run)

  const login = { identifier: run.json.did, password: secrets.HOLDFAST_PASSWORD }
  const app = client(url, (await ok(client(url).post('server.createSession', login))).accessJwt)
  await ok(app.send('repo.uploadBlob', 'x'.repeat(850), { 'content-type': 'text/plain' }))
  await holdfast(['admin', 'tier', wallet.handle, 'tiny', '--data', data])
  expect((await holdfast(['wallet', 'status', '--home', wallet.home])).stdout).toContain(
    '850 B of 1 kB, over 80% full',
  )
})
