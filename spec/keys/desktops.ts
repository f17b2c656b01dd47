import { Effect } from 'effect'
import { revokeDevice } from '../../actors/wallet/enrolment.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { startDesktop } from '../desktop/cast.ts'
import { pairing } from '../desktop/phone.ts'
import { eventually } from '../support/processes.ts'

export const inPhase = (owner, phase: string) =>
  eventually(async () => (await owner.status()).phase === phase, `the account to be ${phase}`)

/** A desktop process that holds an owner's repo, for `await using`. */
export async function desktopOf(owner) {
  const desktop = await startDesktop(owner.endpoint)
  const { deviceId: id, deviceKey: key } = await owner.wallet.run(pairing(await desktop.code(), () => true))
  await owner.asDevice((client) => client.devices.promote({ params: { id } }))
  await desktop.until('hosting')
  await inPhase(owner, 'enrolled')
  return Object.assign(desktop, {
    id,
    key,
    remove: () => owner.wallet.run(Effect.flatMap(heldIdentity, (identity) => revokeDevice(identity, id))),
    async leave() {
      await desktop.stop()
      await inPhase(owner, 'offline')
    },
  })
}

/** Writes as soon as the relay lets it. */
export const resume = (app, rkey: string) =>
  eventually(async () => (await app.put(rkey)).status === 200, 'writes to resume')
