import { expect, test } from 'bun:test'
import { cliWallet } from '../onboarding/cli-wallet.ts'
import { holdfast, startDev } from '../support/processes.ts'
import { viewerOf } from './viewer.ts'

test("a wallet's command sends up to its last step, and goes on if the address is no use", async () => {
  await using stack = new AsyncDisposableStack()
  const dev = await startDev({ env: { HOLDFAST_INSPECT: 'true' } })
  stack.defer(() => dev.stop('SIGKILL'))
  const env = { HOLDFAST_INSPECT: dev.inspector }
  const wallet = cliWallet(dev)
  const [plain, created] = await Promise.all([startDev({ env }), wallet.create({}, env)])
  await plain.stop('SIGKILL')
  expect(plain).not.toHaveProperty('inspector')
  expect(created.code, created.stderr).toBe(0)
  using viewer = await viewerOf(dev.inspector)
  await viewer.shows('wallet/onboarding', 'ready')
  await viewer.shows('relay/account', 'active')

  // `status` makes no transition, so this could dial nothing even if the address were taken.
  const status = await holdfast([
    'wallet',
    'status',
    '--home',
    wallet.home,
    '--inspect',
    'https://other.test',
  ])
  expect([status.code, status.stderr]).toEqual([0, expect.stringContaining('must be on this machine')])
  expect(await dev.stop()).toBe(0)
})
