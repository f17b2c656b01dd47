import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { split } from 'shamir-secret-sharing'
import { derivedSigner } from './derived-signer.ts'
import type { Signer } from './signer.ts'

/** One byte short of 32, so that a share, which adds its x coordinate, is exactly 24 words. */
const SEED_BYTES = 31
export const SHARE_BYTES = SEED_BYTES + 1

/**
 * A root key's seed with its three shares, any two of which give it back. Wrapping them together gives
 * nothing away, since the seed and one share determine the others.
 */
export interface Root {
  readonly seed: Uint8Array
  readonly cloudShare: Uint8Array
  readonly escrowShare: Uint8Array
  readonly phraseShare: Uint8Array
}

export const rootSigner = (seed: Uint8Array): Signer => derivedSigner(seed, 'holdfast/root-key/v1')

export async function newRoot(): Promise<Root> {
  const seed = randomBytes(SEED_BYTES)
  return decodeRoot(concatBytes(seed, ...(await split(seed, 3, 2))))
}

export const encodeRoot = (root: Root): Uint8Array =>
  concatBytes(root.seed, root.cloudShare, root.escrowShare, root.phraseShare)

export function decodeRoot(bytes: Uint8Array): Root {
  const share = (index: number): Uint8Array =>
    bytes.slice(SEED_BYTES + index * SHARE_BYTES, SEED_BYTES + (index + 1) * SHARE_BYTES)
  return {
    seed: bytes.slice(0, SEED_BYTES),
    cloudShare: share(0),
    escrowShare: share(1),
    phraseShare: share(2),
  }
}
