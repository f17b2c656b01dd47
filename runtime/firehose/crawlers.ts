import { Clock, Context, Effect, Layer } from 'effect'
import { HOUR, MINUTE, SECOND } from '../../machines/durations.ts'
import { inOnePlace, Placement } from '../host/placement.ts'
import { messageOf } from '../problem.ts'
import { RelaySettings } from '../relay-settings.ts'
import { reposAfter } from '../repo/repos.ts'
import { Database } from '../store/database.ts'
import { noteFact, readFact } from '../store/facts.ts'
import { Firehose } from './firehose.ts'

export interface CrawlStatus {
  readonly crawlers: number
  readonly subscribers: number
  /** When a crawler last accepted a request. */
  readonly lastAcceptedAt: number | null
}

/** The network's aggregators, which read the firehose once they have been asked to. */
export class Crawlers extends Context.Service<
  Crawlers,
  {
    /** Asks them all. One that fails is logged, and asked again for as long as nobody listens. */
    readonly request: Effect.Effect<void>
    /** Asks them in the background, if nobody is listening. */
    readonly nudge: Effect.Effect<void>
    readonly status: Effect.Effect<CrawlStatus>
  }
>()('holdfast/Crawlers') {}

export const crawlersLayer: Layer.Layer<Crawlers, never, RelaySettings | Firehose | Database> = Layer.effect(
  Crawlers,
  Effect.gen(function* () {
    const { url, crawlers } = yield* RelaySettings
    const subscribers = yield* (yield* Placement).sum('subscribers', (yield* Firehose).subscribers)
    const inDatabase = Effect.provideService(Database, yield* Database)

    const ask = (crawler: string): Effect.Effect<void> =>
      Effect.tryPromise({
        async try(signal) {
          const response = await fetch(`${crawler}/xrpc/com.atproto.sync.requestCrawl`, {
            method: 'POST',
            headers: { 'content-type': 'application/json' },
            body: JSON.stringify({ hostname: new URL(url).host }),
            signal,
          })
          await response.body?.cancel()
          if (!response.ok) throw new Error(`it answered ${response.status}`)
        },
        catch: messageOf,
      }).pipe(
        Effect.timeoutOrElse({
          duration: 5 * SECOND,
          orElse: () => Effect.fail('it did not answer in time'),
        }),
        Effect.andThen(Clock.currentTimeMillis),
        Effect.matchEffect({
          onSuccess: (now) => inDatabase(Effect.ignore(noteFact('crawlAcceptedAt', String(now)))),
          onFailure: (why) => Effect.logWarning(`The crawler ${crawler} did not take our request: ${why}`),
        }),
      )
    const request = Effect.forEach(crawlers, ask, { concurrency: 'unbounded', discard: true })

    // A crawler that drops its connection may never come back by itself.
    const watch = Effect.gen(function* () {
      for (let pause = MINUTE; ; ) {
        const hasRepos = (yield* Effect.orElseSucceed(reposAfter('', 1), () => [])).length > 0
        const unheard = hasRepos && (yield* subscribers) === 0
        if (unheard) yield* request
        yield* Effect.sleep(unheard ? pause : MINUTE)
        pause = unheard ? Math.min(pause * 2, HOUR) : MINUTE
      }
    })
    if (crawlers.length > 0) yield* inOnePlace('crawlers', watch)

    const scope = yield* Effect.scope
    return {
      request,
      nudge: Effect.flatMap(subscribers, (count) =>
        count > 0 ? Effect.void : Effect.asVoid(Effect.forkIn(request, scope)),
      ),
      status: Effect.gen(function* () {
        const at = yield* inDatabase(Effect.orElseSucceed(readFact('crawlAcceptedAt'), () => undefined))
        return {
          crawlers: crawlers.length,
          subscribers: yield* subscribers,
          lastAcceptedAt: at ? Number(at) : null,
        }
      }),
    }
  }),
)
