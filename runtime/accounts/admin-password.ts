import { createHash, timingSafeEqual } from 'node:crypto'
import { bytesToHex } from '@noble/hashes/utils.js'
import { Effect, Redacted } from 'effect'
import { MasterKey } from '../keys/master-key.ts'
import { type Problem, unauthenticated } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'

/** Whoever can read the master key is the operator already, so it can stand for a password. */
export const derivedAdminPassword = (master: MasterKey['Service']): string =>
  bytesToHex(master.derive('admin'))

const digest = (text: string): Uint8Array => createHash('sha256').update(text).digest()

export const sameSecret = (a: string, b: string): boolean => timingSafeEqual(digest(a), digest(b))

/** Accepts `Basic admin:<password>`, with the operator's own password or the derived one. */
export const checkOperator = Effect.fnUntraced(function* (
  authorization: string | null,
): Effect.fn.Return<void, Problem, MasterKey | RelaySettings> {
  const { adminPassword } = yield* RelaySettings
  const given = Buffer.from(/^basic (\S+)$/i.exec(authorization ?? '')?.[1] ?? '', 'base64').toString()
  const passwords = [
    derivedAdminPassword(yield* MasterKey),
    ...(adminPassword ? [Redacted.value(adminPassword)] : []),
  ]
  if (!passwords.some((password) => sameSecret(given, `admin:${password}`))) {
    return yield* unauthenticated("This needs the operator's password.")
  }
})
