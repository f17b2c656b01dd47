import { isValidDid, isValidHandle } from '@atproto/syntax'
import { Clock, Context, Effect, Layer, Schema } from 'effect'
import QuickLRU from 'quick-lru'
import { HOUR, SECOND } from '../../machines/durations.ts'
import { textRecordsOf } from '../net/dns.ts'
import { type GuardedFetch, guardedFetch } from '../net/guarded-fetch.ts'
import { attemptAsync, type Problem, upstreamFailure } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { DidDocument } from './did-document.ts'
import { type Directory, directoryAt } from './directory.ts'

/** The relay's view of the rest of the network. */
export class Resolver extends Context.Service<
  Resolver,
  {
    readonly fetch: GuardedFetch
    readonly directory: Directory
    /** Of a did:plc or a did:web; `undefined` if there is none. It may be up to `maxAge` old, by default an hour. */
    document(did: string, maxAge?: number): Effect.Effect<DidDocument | undefined, Problem>
    /** Notes that a DID may well change soon. It is a hint, kept in memory. */
    doubt(did: string, span: number): Effect.Effect<void>
    isInDoubt(did: string): Effect.Effect<boolean>
    /** The DID that a domain points to, by DNS or else its well-known file. The DID may not agree. */
    didOfDomain(handle: string): Effect.Effect<string | undefined>
  }
>()('holdfast/Resolver') {}

/** The protocol allows only a bare host name, and a port only on localhost. */
function urlOfDidWeb(did: string): string | undefined {
  const name = did.slice('did:web:'.length)
  const port = /^localhost(?:%3A(\d{1,5}))?$/i.exec(name)
  if (port) return `http://localhost:${port[1] ?? 80}/.well-known/did.json`
  return isValidHandle(name) ? `https://${name}/.well-known/did.json` : undefined
}

async function webDocument(did: string, fetch: GuardedFetch): Promise<DidDocument | undefined> {
  const url = urlOfDidWeb(did)
  if (!url || !URL.canParse(url)) return undefined
  const response = await fetch(url, { redirect: 'error' })
  const body: unknown = await response.json().catch(() => undefined)
  if (response.status === 404 || response.status === 410) return undefined
  if (response.ok && Schema.is(DidDocument)(body) && body.id === did) return body
  throw upstreamFailure(`${url} answered ${response.status}, with no document for ${did}.`)
}

export const resolverLayer: Layer.Layer<Resolver, never, RelaySettings> = Layer.effect(
  Resolver,
  Effect.gen(function* () {
    const { peers, appView, modService, reportService, ...settings } = yield* RelaySettings
    const fetch = guardedFetch(
      peers,
      [appView, modService, reportService].flatMap((service) => service?.url ?? []),
    )
    const directory = directoryAt(settings.directory)
    const known = new QuickLRU<string, { document: DidDocument; at: number }>({ maxSize: 2000 })
    const doubtedUntil = new QuickLRU<string, number>({ maxSize: 2000 })

    const lookUp = (did: string): Effect.Effect<DidDocument | undefined, Problem> => {
      if (/^did:plc:[a-z2-7]{24}$/.test(did)) return directory.document(did)
      return did.startsWith('did:web:')
        ? attemptAsync(() => webDocument(did, fetch))
        : Effect.succeed(undefined)
    }

    async function fromWellKnown(handle: string): Promise<string | undefined> {
      const limits = { headersTimeout: 5 * SECOND, maxBytes: 4096 }
      const response = await fetch(`https://${handle}/.well-known/atproto-did`, undefined, limits)
      const text = await response.text()
      return response.ok ? text.trim().split(/\s/)[0] : undefined
    }

    return {
      fetch,
      directory,
      document: Effect.fnUntraced(function* (did, maxAge = HOUR) {
        const now = yield* Clock.currentTimeMillis
        const cached = known.get(did)
        if (cached && now >= cached.at && now - cached.at < maxAge) return cached.document
        const document = yield* lookUp(did)
        if (document) known.set(did, { document, at: now })
        else known.delete(did)
        return document
      }),
      doubt: (did, span) =>
        Effect.map(Clock.currentTimeMillis, (now) => void doubtedUntil.set(did, now + span)),
      isInDoubt: (did) => Effect.map(Clock.currentTimeMillis, (now) => now < (doubtedUntil.get(did) ?? 0)),
      didOfDomain: (handle) =>
        Effect.promise(async () => {
          const records = await textRecordsOf(`_atproto.${handle}`, peers)
          const claims = new Set(records.flatMap((record) => /^did=(.+)$/.exec(record.trim())?.[1] ?? []))
          // Records that disagree settle nothing, and the web server does not get to break the tie.
          if (claims.size > 1) return undefined
          const [did = await fromWellKnown(handle).catch(() => undefined)] = claims
          return did && isValidDid(did) ? did : undefined
        }),
    }
  }),
)
