// The channel's key takes both the X25519 secret and the code's token. A relay that swaps the wallet's key for
// its own lacks the token, so it can seal nothing that the desktop opens; and the desktop's key reaches the
// wallet by the screen, where the relay cannot swap it.
import { x25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberBE } from '@noble/curves/utils.js'
import { concatBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { Schema } from 'effect'
import { deriveBytes } from '../keys/derived-signer.ts'
import { seal, unseal } from '../keys/seal.ts'
import { invalid, type Problem } from '../problem.ts'
import type { PairingCode } from './code.ts'

const text = Schema.String.check(Schema.isPattern(/^\P{Cc}{1,300}$/u))

const messages = {
  /** From the wallet. */
  claim: Schema.Struct({
    did: text,
    handle: text,
    rootKey: text,
    walletKey: text,
    directory: text,
    endpoint: text,
    tunnelKey: text,
  }),
  /** From the desktop. */
  reply: Schema.Struct({ deviceKey: text, name: text }),
  /** From the wallet, once its user has agreed. */
  consent: Schema.Struct({ deviceKey: text }),
}
type Kind = keyof typeof messages
type Content<K extends Kind> = (typeof messages)[K]['Type']

export const tampered = (): Problem =>
  invalid(
    'The pairing was tampered with: a key or a message was changed on its way through the relay. Nothing was trusted.',
    'PairingTampered',
  )

export interface Channel {
  seal<K extends Kind>(kind: K, content: Content<K>): string
  /** Throws a `Problem` unless the other end sealed it. */
  open<K extends Kind>(kind: K, sealed: string): Content<K>
  /** Six digits that are the same at both ends only if they share this channel and these two device keys. */
  checkCode(walletKey: string, deviceKey: string): string
}

export function sixDigits(bytes: Uint8Array): string {
  const digits = String(bytesToNumberBE(bytes) % 1_000_000n).padStart(6, '0')
  return `${digits.slice(0, 3)} ${digits.slice(3)}`
}

function orTampered<A>(run: () => A): A {
  try {
    return run()
  } catch {
    throw tampered()
  }
}

/** `walletKey` is the wallet's X25519 key in base64url, and `secretKey` is this end's own. */
export function channelOf(
  code: PairingCode,
  side: 'wallet' | 'desktop',
  secretKey: Uint8Array,
  walletKey: string,
): Channel {
  const key = orTampered(() => {
    const wallets = base64urlnopad.decode(walletKey)
    const shared = x25519.getSharedSecret(secretKey, side === 'wallet' ? code.key : wallets)
    return deriveBytes(
      concatBytes(shared, code.token, code.key, wallets),
      `holdfast/pairing/v1/${code.deviceId}`,
      32,
    )
  })
  return {
    seal: (kind, content) => base64urlnopad.encode(seal(key, kind, utf8ToBytes(JSON.stringify(content)))),
    open: (kind, sealed) =>
      orTampered(() => {
        const json = JSON.parse(new TextDecoder().decode(unseal(key, kind, base64urlnopad.decode(sealed))))
        return Schema.decodeUnknownSync(messages[kind])(json)
      }),
    checkCode: (...keys) => sixDigits(deriveBytes(key, `check ${keys.join(' ')}`, 8)),
  }
}

export const exchangeKeyOf = (secretKey: Uint8Array): Uint8Array => x25519.getPublicKey(secretKey)
