import { afterAll, expect, test } from 'bun:test'
import { startDev } from '../support/processes.ts'
import { cliWallet, expectResumesAfterKills } from './cli-wallet.ts'
import { badGateway, proxyTo, relayRequests } from './proxy.ts'

let dev = await startDev()
afterAll(() => dev.stop('SIGKILL'))

const steps = relayRequests.flatMap((request) => ['before', 'after'].map((moment) => [moment, request]))

test('onboarding makes one identity, though the wallet is killed before and after every request', () =>
  expectResumesAfterKills(dev, steps))

test('onboarding makes one identity, though the relay is killed before and after every request', async () => {
  using proxy = proxyTo(dev.relay)
  const wallet = cliWallet({ ...dev, relay: proxy.url })
  for (const [moment, request] of steps) {
    proxy.once(request, async (forward) => {
      if (moment === 'after') await forward()
      return dev.stop('SIGKILL').then(badGateway)
    })
    expect((await wallet.create()).code, `${moment} ${request}`).toBe(1)
    dev = await dev.restart()
  }
  await wallet.expectFinished(await wallet.create())
})
