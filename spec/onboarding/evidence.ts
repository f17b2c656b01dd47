import { Database } from 'bun:sqlite'
import { expect } from 'bun:test'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { Effect } from 'effect'
import { combine } from 'shamir-secret-sharing'
import { masterKeyFrom } from '../../runtime/keys/master-key.ts'
import { rootSigner } from '../../runtime/keys/root-key.ts'

export const getJson = async (url: string) => (await fetch(url, { keepalive: false })).json()

const fromHex = (text: string) => Uint8Array.fromHex(text.trim())

export function relayRows(folder: string, query: string, ...values) {
  using database = new Database(join(folder, 'relay.sqlite'), { readonly: true })
  return database.query(query).all(...values)
}

/** The three shares, each from where it was put, with the seed that the first two give. */
export async function placedShares(folder: string, { did, phrase, shareFile }) {
  const [{ account, share_set, sealed }] = relayRows(
    folder,
    'SELECT escrow.* FROM escrow JOIN accounts ON accounts.id = account WHERE did = ?',
    did,
  )
  const master = masterKeyFrom(fromHex(readFileSync(join(folder, 'master.key'), 'utf8')))
  const shares = [
    fromHex(JSON.parse(shareFile).share),
    Effect.runSync(master.unseal(`escrow/${account}/${share_set}`, sealed)),
    mnemonicToEntropy(phrase, wordlist),
  ].map((share) => Uint8Array.from(share))
  return { shares, seed: await combine(shares.slice(0, 2)) }
}

/** One account, one DID with one operation, and a root key that each pair of the shares gives. */
export async function expectWholeIdentity(folder: string, directory: string, identity) {
  const { did, handle } = identity
  expect(relayRows(folder, 'SELECT did FROM accounts WHERE handle = ?', handle)).toEqual([{ did }])
  const log = await getJson(`${directory}/${did}/log/audit`)
  expect(log).toHaveLength(1)
  const { rotationKeys, alsoKnownAs } = log[0].operation
  expect(alsoKnownAs).toEqual([`at://${handle}`])
  const { shares } = await placedShares(folder, identity)
  for (const missing of shares) {
    const seed = await combine(shares.filter((share) => share !== missing))
    expect(rootSigner(seed).getPublicKey()).toBe(rotationKeys[0])
  }
}

/** The ways in which bytes end up in a file or in JSON. */
export function spellings(secret: Uint8Array) {
  const bytes = Buffer.from(secret)
  const texts = ['hex', 'base64', 'base64url'].map((encoding) => bytes.toString(encoding).replace(/=+$/, ''))
  return [bytes, ...texts, secret.join(','), JSON.stringify({ ...secret }).slice(1, -1)]
}

export const filesHolding = (folder: string, needles) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => needles.some((needle) => readFileSync(path).includes(needle)))
