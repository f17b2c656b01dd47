// A restore brings back the devices that were revoked after the snapshot. The master key outlasts it, so a
// receipt made with that key is proof enough, and the wallet needs neither its root key nor its owner.

import { createHmac, timingSafeEqual } from 'node:crypto'
import { Effect } from 'effect'
import type { DeviceRow } from '../../runtime/accounts/device-rows.ts'
import { errand } from '../../runtime/host/errands.ts'
import { MasterKey } from '../../runtime/keys/master-key.ts'
import { forbidden } from '../../runtime/problem.ts'
import { DesktopLines } from './desktop-lines.ts'
import { dismiss } from './desktop-session.ts'
import { Devices } from './devices.ts'
import type { Relayed } from './relay-services.ts'

type Named = Pick<DeviceRow, 'id' | 'publicKey'>

export const revocationReceipt = (master: MasterKey['Service'], { id, publicKey }: Named): string =>
  createHmac('sha256', master.derive('revocations')).update(`${id} ${publicKey}`).digest('base64url')

/** It does not wait for a desktop that says that it is ahead: that one is no longer trusted. */
export const revokeAgain = errand(
  'revokeAgain',
  Effect.fnUntraced(function* (device: DeviceRow, receipt: string): Relayed<void> {
    const [given, expected] = [Buffer.from(receipt), Buffer.from(revocationReceipt(yield* MasterKey, device))]
    if (given.length !== expected.length || !timingSafeEqual(given, expected))
      return yield* forbidden("That is not this relay's receipt for revoking that device.")
    const line = (yield* DesktopLines).of(device.id)
    yield* (yield* Devices).revoke(device.id)
    if (line) yield* dismiss(line)
  }),
  ({ account }) => account,
)
