import { expect, test } from 'bun:test'
import { unservedMethods } from '../support/compatibility-page.ts'
import { signUp } from './accounts.ts'
import { appViewStandIn } from './stand-in.ts'
import { ok } from './xrpc.ts'

test('every method that is listed as not served is passed on to the AppView', async () => {
  await using appView = await appViewStandIn()
  const alice = await signUp()
  for (const nsid of unservedMethods.keys()) {
    appView.answer(nsid, { from: nsid })
    expect(await ok(alice.ask(nsid))).toEqual({ from: nsid })
  }
})
