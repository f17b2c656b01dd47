import { expect, test } from 'bun:test'
import fc from 'fast-check'
import { verifyLog } from '../../runtime/identity/plc-log.ts'
import { parseAddress } from '../../runtime/input/address.ts'
import { parseEmail } from '../../runtime/input/credentials.ts'
import { parseHandle } from '../../runtime/input/handle.ts'
import { formatPhrase, parsePhrase } from '../../runtime/input/phrase.ts'
import { decodeTextFile } from '../../runtime/input/text.ts'
import { formatShareFile, parseShareFile } from '../../runtime/keys/share-file.ts'
import { formatPairingCode, parsePairingCode } from '../../runtime/pairing/code.ts'
import { Problem } from '../../runtime/problem.ts'
import { entryOf, newIdentity, relayKey, root, update } from '../identity/histories.ts'
import { mutatedBytes, mutatedText, mutatedValue, seeded } from './mutations.ts'

/** A parser gives a value that `check` accepts, or throws a `Problem`, and is quick about either. */
function expectOrderly(inputs, parse, check, runs = 200) {
  let refusals = 0
  const property = fc.property(inputs, (input) => {
    const began = performance.now()
    try {
      check(parse(input))
    } catch (error) {
      if (!(error instanceof Problem)) throw error
      expect(error.status).toBe(400)
      refusals++
    }
    expect(performance.now() - began).toBeLessThan(3000)
  })
  fc.assert(property, seeded(runs))
  expect(refusals).toBeGreaterThan(0)
}

const { did, genesis } = newIdentity()
const bytes = (length: number) => Uint8Array.from({ length }, (_, index) => index * 7)
const share = bytes(32).with(31, 1)
const shareFile = formatShareFile({
  did,
  directory: 'https://plc.test',
  shareSet: root.getPublicKey(),
  share,
})

test('a mutated pairing code is refused, or has every field whole', () => {
  const code = { relay: 'https://relay.test', deviceId: 'a'.repeat(24), key: bytes(32), token: bytes(16) }
  expectOrderly(mutatedText(formatPairingCode(code)), parsePairingCode, ({ relay, deviceId, key, token }) =>
    expect([new URL(relay).origin, deviceId.length, key.length, token.length]).toEqual([relay, 24, 32, 16]),
  )
})

test('a mutated share file is refused, or gives the very share', () => {
  const same = (file) => expect(file.share).toEqual(share)
  expectOrderly(mutatedText(shareFile), parseShareFile, same)
  expectOrderly(
    mutatedBytes(Buffer.from(`\ufeff${shareFile}`, 'utf16le')),
    (file) => parseShareFile(decodeTextFile(file)),
    same,
  )
})

test('a mutated phrase is refused, or gives whole shares', () =>
  expectOrderly(
    mutatedText(formatPhrase(bytes(32).with(31, 3))),
    parsePhrase,
    (shares) => expect(new Set(shares.map(({ length }) => length))).toEqual(new Set([32])),
    40,
  ))

test.each([
  ['handle', '@Alice.example.com', parseHandle],
  ['email', 'Alice <alice@example.com>', parseEmail],
  ['address', 'relay.example.com:8443', (text) => parseAddress(text, 'relay')],
])('a mutated %s is refused, or comes out in a form that parses to itself', (_, text, parse) =>
  expectOrderly(mutatedText(text), parse, (parsed) => expect(parse(parsed)).toBe(parsed)),
)

test('a mutated PLC log is refused, or ends in an operation that its owner signed', () => {
  const [stolen, undoing] = [update(genesis, relayKey), update(genesis, root)]
  const log = [entryOf(did, genesis), entryOf(did, stolen, 1000, true), entryOf(did, undoing, 2000)]
  expect(verifyLog(did, log).head).toBe(log[2].cid)
  expectOrderly(
    mutatedValue(log),
    (mutated) => verifyLog(did, mutated),
    ({ entries }) => expect(entries.at(-1).operation).toEqual(undoing),
    100,
  )
})
