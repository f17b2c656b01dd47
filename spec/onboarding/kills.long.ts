import { describe, expect, test } from 'bun:test'
import { startDev } from '../support/processes.ts'
import { cliWallet, expectResumesAfterKills } from './cli-wallet.ts'
import { badGateway, proxyTo, relayRequests } from './proxy.ts'

let dev = await startDev()

describe.each(['before', 'after'])('onboarding resumes to one identity after a kill %s', (moment) => {
  test.each(relayRequests)('%s, of the wallet', (request) =>
    expectResumesAfterKills(dev, [[moment, request]]),
  )

  test.each(relayRequests)('%s, of the relay', async (request) => {
    using proxy = proxyTo(dev.relay)
    const wallet = cliWallet({ ...dev, relay: proxy.url })
    proxy.once(request, async (forward) => {
      if (moment === 'after') await forward()
      return dev.stop('SIGKILL').then(badGateway)
    })
    expect((await wallet.create()).code).toBe(1)
    dev = await dev.restart()
    await wallet.expectFinished(await wallet.create())
  })
})
