import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Effect } from 'effect'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'

export const ROOT_SCHEME = 'Holdfast-Root'

/** Each names all that matters in its request, so that a proof cannot be moved to another. */
export const acts = {
  enrol: (key: string, role: 'phone' | 'desktop'): string =>
    role === 'phone' ? `enrol-wallet ${key}` : `enrol ${key}`,
  revoke: (device: string): string => `revoke ${device}`,
  replaceDesktop: (device: string): string => `replace-desktop ${device}`,
  escrow: ({ shareSet, share }: { shareSet: string; share: Uint8Array }): string =>
    `escrow ${shareSet} ${bytesToHex(sha256(share))}`,
  cancelRelease: 'cancel-release',
  nextKeys: 'next-keys',
  revokeKey: (key: string): string => `revoke-key ${key}`,
  arrive: (email: string): string => `arrive ${email}`,
  depart: (audience: string): string => `depart ${audience}`,
  deactivate: 'deactivate',
  activate: 'activate',
  exit: 'exit',
}

/** What the root key agrees to. The wallet states the act itself, so a challenge cannot make it sign anything else. */
export interface RootStatement {
  readonly relay: string
  readonly did: string
  /** One of `acts`. */
  readonly act: string
  readonly challenge: string
}

export const rootStatementBytes = ({ relay, did, act, challenge }: RootStatement): Uint8Array =>
  utf8ToBytes(['holdfast-root-v1', relay, did, act, challenge].join('\n'))

export const signRootProof = (statement: RootStatement, root: Signer): Effect.Effect<string, Problem> =>
  Effect.map(
    root.sign(rootStatementBytes(statement)),
    (signature) => `${ROOT_SCHEME} ${statement.challenge}.${base64urlnopad.encode(signature)}`,
  )
