import { expect, test } from 'bun:test'
import { keyChangeActor } from '../../actors/wallet/key-change-actor.ts'
import { devForFile } from '../desktop/cast.ts'
import { KILLED, newWallet } from '../support/wallet.ts'

const dev = devForFile()

test('a rotation that is killed at each step in turn still ends with one new key', async () => {
  const wallet = newWallet()
  const { did } = await wallet.create(dev.relay, dev.plc)
  let state = KILLED
  for (let killAt = 1; state === KILLED; killAt++)
    state = await wallet.ceremony(keyChangeActor, { kind: 'rotate' }, { killAt })
  expect(state.value).toBe('done')
  const log = await (await fetch(`${dev.plc}/${did}/log`)).json()
  expect(log.map((operation) => operation.verificationMethods.atproto).slice(1)).toEqual([
    state.context.keys.signingKey,
  ])
})
