// Those that a phone's stories need besides the phone: an app, and a relay that has gone bad.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect } from 'effect'
import { directoryAt } from '../../runtime/identity/directory.ts'
import { signUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { masterKeyFrom } from '../../runtime/keys/master-key.ts'
import { portableSigner } from '../../runtime/keys/signer.ts'
import { relayRows } from '../onboarding/evidence.ts'
import { client, exportedKeys, ok, signedIn } from '../relay/client.ts'
import { PASSWORD } from './phone.ts'

export const didData = async ({ plc }, did: string) => (await fetch(`${plc}/${did}/data`)).json()

export const signIn = (relay: string, identifier: string, password = PASSWORD) =>
  client(relay).post('server.createSession', { identifier, password })

export async function appOn(dev, did: string) {
  const app = signedIn(dev.relay, await ok(signIn(dev.relay, did)))
  return {
    ...app,
    keys: async () => exportedKeys(app, (await didData(dev, did)).verificationMethods.atproto),
  }
}

/** The relay's own key takes the root key out of the DID, and names another host. */
export async function seize(dev, did: string, endpoint = 'https://thief.example') {
  const directory = directoryAt(dev.plc)
  const { data, head } = await Effect.runPromise(directory.log(did))
  const key = data.rotationKeys.at(-1)
  const { sealed } = relayRows(dev.data, 'SELECT * FROM relay_keys').find((row) => row.public_key === key)
  const master = masterKeyFrom(Uint8Array.fromHex(readFileSync(join(dev.data, 'master.key'), 'utf8').trim()))
  const signer = portableSigner('p256', Effect.runSync(master.unseal(key, sealed)))
  await Effect.runPromise(
    Effect.flatMap(signUpdate(withHome(data, { rotationKeys: [key], endpoint }), head, signer), (operation) =>
      directory.submit(did, operation),
    ),
  )
}
