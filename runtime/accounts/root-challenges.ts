import { createHmac } from 'node:crypto'
import { Clock, Effect } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { ROOT_SCHEME, type RootStatement, rootStatementBytes } from '../api/root-proof.ts'
import { Resolver } from '../identity/resolver.ts'
import { verifySignature } from '../keys/did-key.ts'
import { MasterKey } from '../keys/master-key.ts'
import { forbidden, type Problem } from '../problem.ts'
import { randomId } from '../random-id.ts'
import { RelaySettings } from '../relay-settings.ts'
import type { Database } from '../store/database.ts'
import { sameSecret } from './admin-password.ts'
import { spendNonce } from './device-rows.ts'

const LIFE = 5 * MINUTE
const PROOF = new RegExp(`^${ROOT_SCHEME} (((\\d{1,15})-\\w+)-(\\w+))\\.([\\w-]{86})$`)

const stamp = (master: MasterKey['Service'], text: string): string =>
  createHmac('sha256', master.derive('challenges')).update(text).digest('hex').slice(0, 32)

/** A challenge carries its own proof of origin, so asking for one stores nothing. */
export const newChallenge: Effect.Effect<string, never, MasterKey> = Effect.gen(function* () {
  const text = `${yield* Clock.currentTimeMillis}-${randomId()}`
  return `${text}-${stamp(yield* MasterKey, text)}`
})

/** Accepts, once, the DID's current root key over a fresh challenge. The directory says which key that is. */
export const checkRootProof = Effect.fnUntraced(function* (
  proof: string,
  did: string,
  act: RootStatement['act'],
): Effect.fn.Return<void, Problem, MasterKey | Resolver | RelaySettings | Database> {
  const refusal = (why: string): Problem => forbidden(`This needs the root key: ${why}.`, 'RootKeyRequired')
  const [, challenge, text = '', time, mac = '', signature = ''] = PROOF.exec(proof) ?? []
  if (!challenge) return yield* refusal(`there is no ${ROOT_SCHEME} proof`)
  const fresh = Math.abs((yield* Clock.currentTimeMillis) - Number(time)) < LIFE
  if (!fresh || !sameSecret(mac, stamp(yield* MasterKey, text)))
    return yield* refusal("the challenge is old, or not this relay's")
  const root = (yield* (yield* Resolver).directory.log(did))?.data?.rotationKeys[0]
  const statement = rootStatementBytes({ relay: (yield* RelaySettings).url, did, act, challenge })
  if (!root || !verifySignature(root, statement, Buffer.from(signature, 'base64url'))) {
    return yield* refusal('the signature is not by the first rotation key of the DID')
  }
  yield* spendNonce(challenge, Number(time))
})
