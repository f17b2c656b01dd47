// Two devices with no shared secret. The receiver sends a hash of its key, the sender its key, and only then the
// receiver its own. A relay in the middle must choose each false key before it can know the six digits that
// follow from it, so it has one chance in a million, and no way to search for a better.
import { x25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { concatBytes, randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { base32nopad, base64urlnopad } from '@scure/base'
import { bareCode } from '../input/text.ts'
import { deriveBytes } from '../keys/derived-signer.ts'
import { seal, unseal } from '../keys/seal.ts'
import { invalid, type Problem } from '../problem.ts'
import { sixDigits } from './channel.ts'

export const transferTampered = (): Problem =>
  invalid(
    'The transfer was tampered with on its way through the relay. Nothing was given up.',
    'TransferTampered',
  )

export const publicHalf = (secretKey: Uint8Array): string =>
  base64urlnopad.encode(x25519.getPublicKey(secretKey))

export const commitmentTo = (publicKey: string): string =>
  base64urlnopad.encode(sha256(utf8ToBytes(`holdfast/transfer-commitment/v1/${publicKey}`)))

export interface CommittedChannel {
  readonly checkCode: string
  seal(label: string, content: unknown): string
  /** Throws a `Problem` unless the other device sealed it. */
  open(label: string, sealed: string): unknown
}

/** Throws a `Problem` if the receiver's key is not the one that it committed to. `own` is this end's secret key. */
export function committedChannel(
  code: string,
  own: Uint8Array,
  { commitment, offer, reveal }: Readonly<Record<'commitment' | 'offer' | 'reveal', string>>,
): CommittedChannel {
  try {
    if (commitmentTo(reveal) !== commitment || ![offer, reveal].includes(publicHalf(own)))
      throw transferTampered()
    const shared = x25519.getSharedSecret(
      own,
      base64urlnopad.decode(publicHalf(own) === offer ? reveal : offer),
    )
    const key = deriveBytes(
      concatBytes(shared, utf8ToBytes(`${offer} ${reveal}`)),
      `holdfast/transfer/v1/${code}`,
      32,
    )
    return {
      checkCode: sixDigits(deriveBytes(key, 'check', 8)),
      seal: (label, content) => base64urlnopad.encode(seal(key, label, utf8ToBytes(JSON.stringify(content)))),
      open(label, sealed) {
        try {
          return JSON.parse(new TextDecoder().decode(unseal(key, label, base64urlnopad.decode(sealed))))
        } catch {
          throw transferTampered()
        }
      },
    }
  } catch {
    throw transferTampered()
  }
}

export const newTransferCode = (): string => base32nopad.encode(randomBytes(7)).slice(0, 10)

export const formatTransferCode = (code: string): string => `${code.slice(0, 5)}-${code.slice(5)}`

/** Throws a `Problem` for anything but a code. */
export function parseTransferCode(typed: string): string {
  const code = bareCode(typed)
  if (/^[A-Z2-7]{10}$/.test(code)) return code
  throw invalid('A transfer code is two groups of five, like ABCDE-23456.', 'InvalidTransferCode')
}
