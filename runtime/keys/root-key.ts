import { equalBytes } from '@noble/ciphers/utils.js'
import { concatBytes, randomBytes } from '@noble/hashes/utils.js'
import { combine, split } from 'shamir-secret-sharing'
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

/** A share's x coordinate is its number. A share at zero would be the seed itself. */
export const numberOf = (share: Uint8Array): number | undefined =>
  share.length === SHARE_BYTES ? share[SEED_BYTES] : undefined

/** The library interpolates at zero only. Addition in its field is XOR, so shifting each x moves `x` to zero. */
async function shareAt(x: number, shares: ReadonlyArray<Uint8Array>): Promise<Uint8Array> {
  const shifted = shares.map((share) => Uint8Array.from(share).with(SEED_BYTES, (numberOf(share) ?? 0) ^ x))
  const same = shifted.find((share) => numberOf(share) === 0)
  return concatBytes(same?.subarray(0, SEED_BYTES) ?? (await combine(shifted)), Uint8Array.of(x))
}

/**
 * The whole set, from any two different shares. So a recovered wallet escrows the very share 2 that its old
 * relay has, and two operators together still hold only one. A wrong share gives a wrong root, with no error.
 */
export async function rootFrom(shares: ReadonlyArray<Uint8Array>): Promise<Root> {
  const set = await Promise.all([1, 2, 3].map((x) => shareAt(x, shares)))
  return decodeRoot(concatBytes((await shareAt(0, shares)).subarray(0, SEED_BYTES), ...set))
}

export const newRoot = async (): Promise<Root> => rootFrom(await split(randomBytes(SEED_BYTES), 2, 2))

export const isShareOf = ({ cloudShare, escrowShare, phraseShare }: Root, share: Uint8Array): boolean =>
  [cloudShare, escrowShare, phraseShare].some((own) => equalBytes(own, share))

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
