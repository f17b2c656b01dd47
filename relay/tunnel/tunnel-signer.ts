import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import type { MasterKey } from '../../runtime/keys/master-key.ts'
import type { Signer } from '../../runtime/keys/signer.ts'

/** The key by which the relay proves itself. It is derived from the master key, so it survives a restore. */
export const tunnelSigner = (master: MasterKey['Service']): Signer =>
  derivedSigner(master.derive('tunnel'), 'holdfast/tunnel-key/v1')
