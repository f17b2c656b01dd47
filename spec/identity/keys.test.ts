import { describe, expect, test } from 'bun:test'
import { createECDH, hkdfSync } from 'node:crypto'
import { verifySignature as referenceVerify } from '@atproto/crypto'
import { argon2id } from '@noble/hashes/argon2.js'
import { Effect, Redacted } from 'effect'
import fc from 'fast-check'
import { combine } from 'shamir-secret-sharing'
import { parseDidKey, verifySignature } from '../../runtime/keys/did-key.ts'
import { masterKeyFrom } from '../../runtime/keys/master-key.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'
import { unwrapWithPassphrase, wrapWithPassphrase } from '../../runtime/keys/passphrase-wrap.ts'
import { decodeRoot, encodeRoot, newRoot, rootSigner } from '../../runtime/keys/root-key.ts'
import { seal, unseal } from '../../runtime/keys/seal.ts'

const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n
const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length })
const hex = (value) => Buffer.from(value).toString('hex')
const secret = Uint8Array.from({ length: 31 }, (_, index) => index)

describe('the root key', () => {
  const pointOf = (seed) => hex(parseDidKey(rootSigner(seed).getPublicKey()).point)

  test('of a known seed never changes', () => {
    expect(pointOf(secret)).toBe('0254bee1c897b140510e47d23ddda2ccddc7437f96f3128eeb85c3f652d497dbe4')
  })

  test('of any seed is what HKDF and FIPS 186-5 give', () => {
    function agrees(seed) {
      const material = BigInt(`0x${hex(hkdfSync('sha256', seed, '', 'holdfast/root-key/v1', 48))}`)
      const key = createECDH('prime256v1')
      key.setPrivateKey(((material % (P256_ORDER - 1n)) + 1n).toString(16).padStart(64, '0'), 'hex')
      expect(pointOf(seed)).toBe(key.getPublicKey('hex', 'compressed'))
    }
    fc.assert(fc.property(bytes(31), agrees), { seed: 4, numRuns: 25 })
  })

  test('comes back from any two shares, in either order', async () => {
    for (let round = 0; round < 20; round++) {
      const root = await newRoot()
      const shares = [root.cloudShare, root.escrowShare, root.phraseShare]
      expect(decodeRoot(encodeRoot(root))).toEqual(root)
      for (const share of shares) {
        expect(share).toHaveLength(32)
        expect(share.subarray(0, 31)).not.toEqual(root.seed)
        for (const other of shares)
          if (other !== share) expect(await combine([share, other])).toEqual(root.seed)
      }
    }
  })
})

describe('a wrapped secret', () => {
  const passphrase = 'caf\u00e9 by the harbour'
  let made: Promise<string>
  const wrapped = () => {
    made ??= Effect.runPromise(wrapWithPassphrase(Redacted.make(passphrase), 'root', secret))
    return made
  }
  const unwrap = (phrase, label, text) =>
    Effect.runPromise(
      Effect.match(unwrapWithPassphrase(Redacted.make(phrase), label, text), {
        onSuccess: (it) => it,
        onFailure: ({ code }) => code,
      }),
    )

  test('opens with its passphrase, however the accents were typed', async () => {
    expect(await unwrap(passphrase.normalize('NFD'), 'root', await wrapped())).toEqual(secret)
  }, 30_000)

  test.each([
    ['passphrase', 'cafe by the harbour', 'root'],
    ['label', passphrase, 'device'],
  ])(
    'stays shut to another %s',
    async (_, phrase, label) => {
      expect(await unwrap(phrase, label, await wrapped())).toBe('WrongPassphrase')
    },
    30_000,
  )

  test.each([{ salt: 'AAAA' }, { sealed: '!' }, { passes: 0 }, { memoryKiB: 2 ** 21 }, { kdf: 'none' }])(
    'is called damaged with %j',
    async (damage) => {
      const text = JSON.stringify({ ...JSON.parse(await wrapped()), ...damage })
      expect(await unwrap(passphrase, 'root', text)).toBe('DamagedRootKey')
    },
    30_000,
  )
})

describe('a sealed secret', () => {
  test('opens only whole, under its own key and label', () => {
    function holds(key, label, plain, place) {
      const sealed = seal(key, label, plain)
      const at = place % sealed.length
      expect(unseal(key, label, sealed)).toEqual(plain)
      expect(seal(key, label, plain)).not.toEqual(sealed)
      expect(unseal(key.with(0, key[0] ^ 1), label, sealed)).toBeUndefined()
      expect(unseal(key, `${label}x`, sealed)).toBeUndefined()
      expect(unseal(key, label, sealed.with(at, sealed[at] ^ 1))).toBeUndefined()
      expect(unseal(key, label, sealed.subarray(0, at))).toBeUndefined()
    }
    fc.assert(fc.property(bytes(32), fc.string(), fc.uint8Array(), fc.nat(), holds), { seed: 5 })
  })

  test('is a storage failure under another master key', () => {
    const [ours, other] = [1, 2].map((fill) => masterKeyFrom(new Uint8Array(32).fill(fill)))
    const sealed = ours.seal('share', secret)
    expect(Effect.runSync(ours.unseal('share', sealed))).toEqual(secret)
    expect(Effect.runSync(Effect.flip(other.unseal('share', sealed))).code).toBe('StorageFailure')
  })
})

describe.each(['p256', 'secp256k1'])('a signature on %s', (curve) => {
  test('always has a low S, and verifies with @atproto/crypto', async () => {
    async function verifies(seed, message) {
      const signer = nativeSigner(curve, Uint8Array.of(0, ...seed.with(30, seed[30] | 1)))
      const signature = Effect.runSync(signer.sign(message))
      expect(signature[32]).toBeLessThan(0x80)
      expect(await referenceVerify(signer.getPublicKey(), message, signature)).toBe(true)
    }
    await fc.assert(fc.asyncProperty(bytes(31), fc.uint8Array(), verifies), { seed: 6, numRuns: 30 })
  })

  test.each([0, 0xff])('of nothing but the byte %d is refused', (fill) => {
    const key = nativeSigner(curve, new Uint8Array(32).fill(1)).getPublicKey()
    expect(verifySignature(key, secret, new Uint8Array(64).fill(fill))).toBe(false)
  })
})

test("a key that a browser wrapped opens under the runtime's own Argon2id", async () => {
  const [salt, secret] = [new Uint8Array(16).fill(3), new Uint8Array(31).fill(5)]
  const key = argon2id('pässphrase 🔑', salt, { m: 64, t: 2, p: 1, dkLen: 32 })
  const [saltText, sealed] = [salt, seal(key, 'root', secret)].map((bytes) =>
    Buffer.from(bytes).toString('base64url'),
  )
  const wrapped = JSON.stringify({ kdf: 'argon2id', memoryKiB: 64, passes: 2, salt: saltText, sealed })
  expect(
    await Effect.runPromise(unwrapWithPassphrase(Redacted.make('pässphrase 🔑'), 'root', wrapped)),
  ).toEqual(secret)
})
