import { Subscription } from '@atproto/lex-schema'
import { Effect } from 'effect'
import { errorFrame, Firehose } from '../../runtime/firehose/firehose.ts'
import { attempt, type Problem } from '../../runtime/problem.ts'
import { Lexicons } from '../../runtime/repo/lexicons.ts'
import type { HttpServer } from '../http/listener.ts'
import { problemFrom } from '../http/respond.ts'
import { type Feed, upgradeToFeed } from '../http/websocket.ts'
import { checked } from './dispatch.ts'

export const SUBSCRIBE_REPOS = 'com.atproto.sync.subscribeRepos'

const cursorOf = Effect.fnUntraced(function* (url: URL): Effect.fn.Return<number | undefined, Problem> {
  const catalog = yield* Lexicons
  const schema = yield* Effect.promise(() => catalog.main(SUBSCRIBE_REPOS, 'subscription'))
  if (!(schema instanceof Subscription)) return yield* Effect.die(`${SUBSCRIBE_REPOS} has no lexicon`)
  const params = yield* attempt(() => checked(() => schema.parameters.fromURLSearchParams(url.searchParams)))
  return (params as { cursor?: number }).cursor
})

const feedFor =
  (url: URL): Feed<Firehose> =>
  (socket, room) =>
    Effect.gen(function* () {
      const next = yield* (yield* Firehose).subscribe(yield* cursorOf(url))
      for (;;) {
        for (const frame of yield* next) socket.sendBinary(frame)
        yield* room
      }
    }).pipe(
      Effect.scoped,
      Effect.catchCause((cause) =>
        Effect.map(problemFrom(cause, SUBSCRIBE_REPOS), ({ code, message }) => {
          socket.sendBinary(errorFrame(code, message))
          socket.close(1008, code)
        }),
      ),
    )

export const subscribeRepos = (
  request: Request,
  url: URL,
  server: HttpServer,
): Effect.Effect<undefined, Problem, Firehose> => upgradeToFeed(request, server, feedFor(url))
