// A relay's subscriptions, one for each wallet. Whoever holds one can push to that phone, so it is sealed whole.
import { Effect } from 'effect'
import type { DeviceRow } from '../accounts/device-rows.ts'
import type { PushTarget } from '../api/push.ts'
import { MasterKey } from '../keys/master-key.ts'
import { invalid, type Problem } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { all, type Database, type Stored, sql, transact } from '../store/database.ts'
import type { Recipient } from './recipients.ts'
import { faultOf } from './target-check.ts'

const labelOf = (device: string): string => `push/${device}`

/** Takes the place of the device's earlier subscription. */
export const subscribe = Effect.fnUntraced(function* (
  { id }: DeviceRow,
  target: PushTarget,
): Effect.fn.Return<void, Problem, Database | MasterKey | RelaySettings> {
  const fault = faultOf(target, (yield* RelaySettings).peers)
  if (fault) return yield* invalid(fault)
  const sealed = (yield* MasterKey).seal(labelOf(id), new TextEncoder().encode(JSON.stringify(target)))
  yield* transact(sql`INSERT INTO push_subscriptions (device, account, sealed)
    SELECT id, account, ${sealed} FROM devices WHERE id = ${id}
    ON CONFLICT (device) DO UPDATE SET sealed = excluded.sealed`)
})

export const unsubscribe = (device: string): Stored<void> =>
  transact(sql`DELETE FROM push_subscriptions WHERE device = ${device}`)

export const subscribersOf = Effect.fnUntraced(function* (
  account: string,
): Effect.fn.Return<Recipient[], Problem, Database | MasterKey> {
  const rows = yield* all<{ device: string; sealed: Uint8Array }>(
    sql`SELECT device, sealed FROM push_subscriptions WHERE account = ${account} ORDER BY device`,
  )
  return yield* Effect.forEach(rows, ({ device, sealed }) =>
    Effect.map(
      MasterKey.use((master) => master.unseal(labelOf(device), sealed)),
      (plain): Recipient => ({
        id: device,
        target: JSON.parse(new TextDecoder().decode(plain)),
        // The wallet may have subscribed again while the push was under way.
        drop: sql`DELETE FROM push_subscriptions WHERE device = ${device} AND sealed = ${sealed}`,
      }),
    ),
  )
})
