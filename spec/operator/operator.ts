import { Redacted } from 'effect'
import { client, ok } from '../relay/client.ts'

export const ADMIN_PASSWORD = "the operator's: pässword"

export const withOperator = { adminPassword: Redacted.make(ADMIN_PASSWORD) }

/** Calls a procedure as the operator. */
export const operate = ({ url }, method: string, input: object) =>
  ok(
    client(url).send(method, JSON.stringify(input), {
      'content-type': 'application/json',
      authorization: `Basic ${Buffer.from(`admin:${ADMIN_PASSWORD}`).toString('base64')}`,
    }),
  )

export const newInvite = async (relay, useCount = 1): Promise<string> =>
  (await operate(relay, 'server.createInviteCode', { useCount })).code
