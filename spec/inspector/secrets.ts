import { Database } from 'bun:sqlite'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect, Layer } from 'effect'
import { WalletStore } from '../../actors/wallet/wallet-services.ts'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { masterKeyFrom } from '../../runtime/keys/master-key.ts'
import { decodeRoot } from '../../runtime/keys/root-key.ts'
import { walletSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { walletStoreLayer } from '../../wallet/cli/home.ts'
import { relayRows, spellings } from '../onboarding/evidence.ts'
import { scratch } from '../support/processes.ts'

export type Secret = readonly [kind: string, value: string | Uint8Array]

/** Base64 spells the same bytes in three ways, by where in a longer value they start. */
const insideBase64 = (bytes: Uint8Array) =>
  [0, 1, 2].flatMap((skipped) => {
    const whole = Buffer.from(bytes.subarray(skipped, bytes.length - ((bytes.length - skipped) % 3)))
    return [whole.toString('base64'), whole.toString('base64url')]
  })

function needlesOf(value: string | Uint8Array): string[] {
  const bytes = typeof value === 'string' ? new TextEncoder().encode(value) : value
  const texts = [...spellings(bytes).slice(1), bytes.toHex().toUpperCase(), ...insideBase64(bytes)]
  return typeof value === 'string' ? [value, JSON.stringify(value).slice(1, -1), ...texts] : texts
}

/** The kinds of secret that are in `sent`, in any spelling, or as a JWT's shape. */
export function leaksIn(sent: unknown, secrets: ReadonlyArray<Secret>): string[] {
  const text = JSON.stringify(sent)
  const found = secrets.filter(([, value]) => needlesOf(value).some((needle) => text.includes(needle)))
  return [...new Set([...found.map(([kind]) => kind), ...(/eyJ[\w-]+\.eyJ/.test(text) ? ['a JWT'] : [])])]
}

export function secretsOfRoot({ seed, cloudShare, escrowShare, phraseShare }): Secret[] {
  const words = formatPhrase(phraseShare).match(/[a-z]+/g)
  return [
    ['seed', seed],
    ...[cloudShare, escrowShare, phraseShare].map((share): Secret => ['share', share]),
    ...[words.slice(0, 4).join(' '), JSON.stringify(words.slice(0, 4)).slice(0, -1)].map(
      (text): Secret => ['phrase', text],
    ),
  ]
}

/** Of one value that a test's wallet stores. Its wrap is plain hex. */
function secretsInVault(name: string, value: string | undefined): Secret[] {
  if (!value) return []
  if (name.startsWith('root/')) return secretsOfRoot(decodeRoot(Uint8Array.fromHex(value)))
  if (name === 'device') return [['device secret', Uint8Array.fromHex(value)]]
  if (/^transfer\/.*\/secret$/.test(name)) return [['transfer secret', Uint8Array.fromHex(value)]]
  return (value.match(/eyJ[\w.-]{40,}/g) ?? []).flatMap((token) =>
    token.includes('.') ? [['session token', token]] : [],
  )
}

/** A wallet's store that notes each secret as it is stored, since a ceremony forgets some before it ends. */
export function notingStore(secrets: Secret[]) {
  const noted = (write) => (name, value) => {
    secrets.push(...secretsInVault(name, value))
    return write(name, value)
  }
  const noting = WalletStore.useSync((store) => ({
    ...store,
    keep: noted(store.keep),
    write: noted(store.write),
  }))
  return Layer.effect(WalletStore, noting).pipe(
    Layer.provide(Layer.fresh(walletStoreLayer)),
    Layer.provide(sqliteLayer(join(scratch(), 'wallet.sqlite'), walletSchema)),
  )
}

export function secretOfDesktop(folder: string): Secret {
  using database = new Database(join(folder, 'desktop.sqlite'), { readonly: true })
  const { value } = database.query("SELECT value FROM vault WHERE name = 'secret'").get()
  return ['desktop secret', Uint8Array.fromHex(value)]
}

/** The private halves of a relay's keys, by their public ones. */
export function relayKeysIn(folder: string): Map<string, Uint8Array> {
  const master = masterKeyFrom(Uint8Array.fromHex(readFileSync(join(folder, 'master.key'), 'utf8').trim()))
  return new Map(
    relayRows(folder, 'SELECT * FROM relay_keys').map(({ public_key: key, sealed }) => [
      key,
      Effect.runSync(master.unseal(key, sealed)),
    ]),
  )
}
