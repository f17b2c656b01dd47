import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'

export interface CloudShare {
  readonly did: string
  readonly directory: string
  /** The root's public key: a new set of shares always means a new root. */
  readonly shareSet: string
  readonly share: Uint8Array
}

/** Share 1 as a small text file. Combining cannot notice a damaged share, so it carries a checksum. */
export function formatCloudShare({ did, directory, shareSet, share }: CloudShare): string {
  const file = {
    format: 'holdfast-cloud-share',
    version: 1,
    about:
      'Share 1 of 3 of a Holdfast root key. Any two restore it. Keep this apart from the recovery phrase.',
    did,
    directory,
    shareSet,
    share: bytesToHex(share),
    checksum: bytesToHex(sha256(share).subarray(0, 4)),
  }
  return `${JSON.stringify(file, null, 2)}\n`
}
