import { expect, test } from 'bun:test'
import { base58, hex } from '@scure/base'
import { Effect } from 'effect'
import { formatDidKey, parseDidKey, verifySignature } from '../../runtime/keys/did-key.ts'
import { nativeSigner } from '../../runtime/keys/native-signer.ts'
import { portableSigner } from '../../runtime/keys/signer.ts'
import { describeVectors, fromBase64, json } from './vectors.ts'

describeVectors('signatures and did:keys', () => {
  for (const vector of json('atproto/crypto/signature-fixtures.json')) {
    test(vector.comment, () => {
      const { publicKeyDid, publicKeyMultibase, messageBase64, signatureBase64 } = vector
      const curve = vector.algorithm === 'ES256' ? 'p256' : 'secp256k1'
      const point = base58.decode(publicKeyMultibase.slice(1))
      expect(parseDidKey(publicKeyDid)).toEqual({ curve, point })
      expect(formatDidKey(curve, point)).toBe(publicKeyDid)
      const verdict = verifySignature(publicKeyDid, fromBase64(messageBase64), fromBase64(signatureBase64))
      expect(verdict).toBe(vector.validSignature)
    })
  }

  for (const [curve, file] of [
    ['p256', 'P256'],
    ['secp256k1', 'K256'],
  ]) {
    for (const { privateKeyBytesHex, privateKeyBytesBase58, publicDidKey } of json(
      `atproto/crypto/w3c_didkey_${file}.json`,
    )) {
      test(`both signers sign as ${publicDidKey}`, () => {
        const secret = privateKeyBytesHex
          ? hex.decode(privateKeyBytesHex)
          : base58.decode(privateKeyBytesBase58)
        const message = Uint8Array.of(1, 2, 3)
        for (const signer of [portableSigner(curve, secret), nativeSigner(curve, secret)]) {
          expect(signer.getPublicKey()).toBe(publicDidKey)
          expect(verifySignature(publicDidKey, message, Effect.runSync(signer.sign(message)))).toBe(true)
        }
      })
    }
  }
})
