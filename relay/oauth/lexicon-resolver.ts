import { LexResolver, LexResolverError, type LexResolverOptions } from '@atproto/lex-resolver'
import { LEXICON_REFRESH_FREQUENCY } from '@atproto/oauth-provider/constants'
import { isValidDid } from '@atproto/syntax'
import type { Resolver } from '../../runtime/identity/resolver.ts'
import { textRecordsOf } from '../../runtime/net/dns.ts'
import type { PeerPolicy } from '../../runtime/relay-settings.ts'
import type { Bridge } from './bridge.ts'

/** Finds permission sets. Left to itself, the library would ask the system's DNS and the public directory. */
export function lexiconResolver(
  resolver: Resolver['Service'],
  peers: PeerPolicy,
  { run }: Bridge,
): LexResolver {
  async function resolve(did: string): Promise<unknown> {
    const document = await run(resolver.document(did, LEXICON_REFRESH_FREQUENCY))
    if (!document) throw new Error(`${did} has no document`)
    return document
  }

  return new LexResolver({
    fetch: resolver.fetch as typeof fetch,
    didResolver: { resolve } as LexResolverOptions['didResolver'],
    // The relay's resolver has a cache already, and a second would hold a rotated key for longer.
    didCache: { get: () => undefined, set() {}, del() {} },
    hooks: {
      async onResolveAuthority({ nsid }) {
        const name = `_lexicon.${nsid.authority}`
        const records = await textRecordsOf(name, peers)
        const [did, ...others] = new Set(records.flatMap((text) => /^did=(.+)$/.exec(text.trim())?.[1] ?? []))
        if (did && others.length === 0 && isValidDid(did)) return did
        throw new LexResolverError(nsid, `The TXT records of ${name} do not name one DID.`)
      },
    },
  })
}
