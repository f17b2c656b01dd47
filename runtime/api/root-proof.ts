import { utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Effect } from 'effect'
import type { Signer } from '../keys/signer.ts'
import type { Problem } from '../problem.ts'

export const ROOT_SCHEME = 'Holdfast-Root'

/** What the root key agrees to. The wallet states the act itself, so a challenge cannot make it sign anything else. */
export interface RootStatement {
  readonly relay: string
  readonly did: string
  readonly act: `enrol ${string}` | `revoke ${string}`
  readonly challenge: string
}

export const rootStatementBytes = ({ relay, did, act, challenge }: RootStatement): Uint8Array =>
  utf8ToBytes(['holdfast-root-v1', relay, did, act, challenge].join('\n'))

export const signRootProof = (statement: RootStatement, root: Signer): Effect.Effect<string, Problem> =>
  Effect.map(
    root.sign(rootStatementBytes(statement)),
    (signature) => `${ROOT_SCHEME} ${statement.challenge}.${base64urlnopad.encode(signature)}`,
  )
