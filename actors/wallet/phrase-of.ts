import { Effect } from 'effect'
import { formatPhrase } from '../../runtime/input/phrase.ts'
import { unwrapRoot } from './wallet-keys.ts'
import type { InWallet } from './wallet-services.ts'

/** Share 3, as 24 words. */
export const phraseOf = Effect.fnUntraced(function* (rootKey: string): InWallet<string> {
  return formatPhrase((yield* unwrapRoot(rootKey)).phraseShare)
})
