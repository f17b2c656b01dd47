import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, concatBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'
import { parseAddress } from '../input/address.ts'
import { tidy } from '../input/text.ts'
import { deriveBytes } from '../keys/derived-signer.ts'
import { invalid } from '../problem.ts'

/** What a desktop's QR code holds. */
export interface PairingCode {
  readonly relay: string
  readonly deviceId: string
  /** The desktop's X25519 key for this pairing. */
  readonly key: Uint8Array
  /** The one-time secret, which the relay never sees. */
  readonly token: Uint8Array
}

export const TOKEN_BYTES = 16

export function formatPairingCode({ relay, deviceId, key, token }: PairingCode): string {
  const fields = {
    v: '1',
    relay,
    id: deviceId,
    key: base64urlnopad.encode(key),
    token: base64urlnopad.encode(token),
  }
  return `holdfast://pair?${new URLSearchParams(fields)}`
}

/** Throws a `Problem` that names the field at fault. A terminal may have wrapped the code, or a shell or a mail quoted it. */
export function parsePairingCode(input: string): PairingCode {
  const refusal = (why: string): Error =>
    invalid(`That is not a whole pairing code: ${why}.`, 'InvalidPairingCode')
  const query = /holdfast:\/\/pair\/?\?([^"'<>`]*)/i.exec(
    tidy(input)
      .replace(/^>+|[\s\\]/gm, '')
      .replaceAll('&amp;', '&'),
  )?.[1]
  if (query === undefined) throw refusal('it must start with holdfast://pair?')
  const fields = new URLSearchParams(query)
  const field = (name: string): string => {
    const value = fields.get(name)
    if (!value) throw refusal(`its ${name} is missing. In a shell, put the code in quotes`)
    return value
  }
  const bytes = (name: string, length: number): Uint8Array => {
    // Whatever followed the code, such as a full stop or the next line, has run into its last field.
    const text = field(name).slice(0, Math.ceil((length * 4) / 3))
    try {
      const decoded = base64urlnopad.decode(text)
      if (decoded.length === length) return decoded
    } catch {}
    throw refusal(`its ${name} is damaged`)
  }
  if (field('v') !== '1') throw refusal('it is from a newer version of Holdfast, or its v is damaged')
  if (!/^[a-z2-7]{24}$/.test(field('id'))) throw refusal('its id is damaged')
  return {
    relay: parseAddress(field('relay'), "pairing code's relay"),
    deviceId: field('id'),
    key: bytes('key', 32),
    token: bytes('token', TOKEN_BYTES),
  }
}

/** Shows the relay that a wallet has the whole code, unaltered, and tells it nothing of the token. */
export const ticketOf = ({ deviceId, key, token }: PairingCode): string =>
  bytesToHex(deriveBytes(concatBytes(token, key), `holdfast/pairing-ticket/v1/${deviceId}`, 16))

/** What the relay stores of a ticket. */
export const ticketHash = (ticket: string): string => bytesToHex(sha256(new TextEncoder().encode(ticket)))
