// No server checks these passkeys. What counts is the secret that one gives only after verifying its user.
import { randomBytes, utf8ToBytes } from '@noble/hashes/utils.js'
import { base64urlnopad } from '@scure/base'

type Bytes = Uint8Array<ArrayBuffer>

export interface Unlocked {
  readonly credential: string
  readonly secret: Uint8Array
}

const prf = { eval: { first: utf8ToBytes('holdfast/passkey-wrap/v1') as Bytes } }
const challenge = (): Bytes => randomBytes(32) as Bytes
const FLAGS_AT = 32
const BACKED_UP = 0x10

export const hasPasskeys = (): boolean => 'PublicKeyCredential' in globalThis

async function assert(
  credential: string | undefined,
  extensions: AuthenticationExtensionsClientInputs,
): Promise<PublicKeyCredential> {
  const allowCredentials = credential
    ? [{ type: 'public-key' as const, id: base64urlnopad.decode(credential) as Bytes }]
    : []
  return (await navigator.credentials.get({
    publicKey: { challenge: challenge(), userVerification: 'required', allowCredentials, extensions },
  })) as PublicKeyCredential
}

function unlocked(made: PublicKeyCredential): Unlocked | undefined {
  const first = made.getClientExtensionResults().prf?.results?.first
  return first && { credential: made.id, secret: new Uint8Array(first as ArrayBuffer) }
}

export async function unlockPasskey(credential: string): Promise<Unlocked> {
  const found = unlocked(await assert(credential, { prf }))
  if (!found)
    throw new Error(
      'This browser cannot use the passkey for keys. Open the wallet where you made it, or recover from your shares.',
    )
  return found
}

/** `undefined` if the passkey cannot derive a secret. */
export async function createPasskey(): Promise<Unlocked | undefined> {
  const name = `Holdfast wallet, ${new Date().toLocaleDateString()}`
  const made = (await navigator.credentials.create({
    publicKey: {
      challenge: challenge(),
      rp: { name: 'Holdfast' },
      user: { id: challenge(), name, displayName: name },
      pubKeyCredParams: [-7, -257].map((alg) => ({ type: 'public-key', alg })),
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
      extensions: { prf, largeBlob: { support: 'preferred' } },
    },
  })) as PublicKeyCredential
  // Some give the secret only at a sign-in.
  return (
    unlocked(made) ?? (made.getClientExtensionResults().prf?.enabled ? unlockPasskey(made.id) : undefined)
  )
}

export type PasskeyCopy = 'synced' | 'onThisDevice' | 'none'

/** A copy in a passkey that is not backed up would be lost with the phone, so only a synced one counts. */
export async function writeToPasskey(credential: string, text: string): Promise<PasskeyCopy> {
  const used = await assert(credential, { largeBlob: { write: utf8ToBytes(text) as Bytes } })
  if (!used.getClientExtensionResults().largeBlob?.written) return 'none'
  const flags =
    new Uint8Array((used.response as AuthenticatorAssertionResponse).authenticatorData)[FLAGS_AT] ?? 0
  return flags & BACKED_UP ? 'synced' : 'onThisDevice'
}

export async function readFromPasskey(): Promise<string> {
  const blob = (await assert(undefined, { largeBlob: { read: true } })).getClientExtensionResults().largeBlob
    ?.blob
  if (!blob?.byteLength) throw new Error('That passkey holds no share. Choose the share file instead.')
  return new TextDecoder().decode(blob)
}
