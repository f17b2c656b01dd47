import { hkdf } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'
import { Context, Effect } from 'effect'
import { type Problem, unavailable } from '../problem.ts'
import { seal, unseal } from './seal.ts'

/** The relay's one secret that is in no database. All its other secrets are sealed under it, or derived. */
export class MasterKey extends Context.Service<
  MasterKey,
  {
    derive(purpose: string): Uint8Array
    seal(label: string, secret: Uint8Array): Uint8Array
    unseal(label: string, sealed: Uint8Array): Effect.Effect<Uint8Array, Problem>
  }
>()('holdfast/MasterKey') {}

export function masterKeyFrom(secret: Uint8Array): MasterKey['Service'] {
  const derive = (purpose: string): Uint8Array =>
    hkdf(sha256, secret, undefined, utf8ToBytes(`holdfast/${purpose}/v1`), 32)
  const sealingKey = derive('sealing')
  return {
    derive,
    seal: (label, plain) => seal(sealingKey, label, plain),
    unseal(label, sealed) {
      const plain = unseal(sealingKey, label, sealed)
      return plain
        ? Effect.succeed(plain)
        : Effect.fail(unavailable('A stored secret is damaged.', 'StorageFailure'))
    },
  }
}
