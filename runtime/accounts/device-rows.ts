import { MINUTE } from '../../machines/durations.ts'
import { unauthenticated } from '../problem.ts'
import { all, first, type Statement, type Stored, sql, transact } from '../store/database.ts'

export interface DeviceRow {
  readonly id: string
  readonly account: string
  readonly name: string
  readonly publicKey: string
}

const selectDevices = sql`SELECT id, account, name, public_key AS "publicKey" FROM devices`

export const deviceByKey = (publicKey: string): Stored<DeviceRow | undefined> =>
  first(sql`${selectDevices} WHERE public_key = ${publicKey}`)

export const deviceById = (id: string): Stored<DeviceRow | undefined> =>
  first(sql`${selectDevices} WHERE id = ${id}`)

export const devicesOf = (account: string): Stored<DeviceRow[]> =>
  all(sql`${selectDevices} WHERE account = ${account} ORDER BY created_at, id`)

export const insertDevice = ({ id, account, name, publicKey }: DeviceRow, now: number): Statement =>
  sql`INSERT INTO devices (id, account, public_key, name, created_at)
    VALUES (${id}, ${account}, ${publicKey}, ${name}, ${now})`

/** Takes a request's nonce once. It is kept until well after the request would be refused for its age. */
export const spendNonce = (nonce: string, requestTime: number): Stored<void> =>
  transact(
    sql`INSERT INTO nonces (nonce, expires_at) VALUES (${nonce}, ${requestTime + 30 * MINUTE})
      ON CONFLICT DO NOTHING`.orFail(() =>
      unauthenticated('This request was sent before.', 'ReplayedRequest'),
    ),
  )

export const deleteLapsedNonces = (now: number): Statement =>
  sql`DELETE FROM nonces WHERE expires_at < ${now}`
