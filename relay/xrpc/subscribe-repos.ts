import { Subscription } from '@atproto/lex-schema'
import { Effect, type Fiber, Latch } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { errorFrame, Firehose } from '../../runtime/firehose/firehose.ts'
import { attempt, invalid, Problem } from '../../runtime/problem.ts'
import { Lexicons } from '../../runtime/repo/lexicons.ts'
import type { HttpServer, Socket, SocketSession } from '../http/listener.ts'
import { problemFrom } from '../http/respond.ts'
import { checked } from './dispatch.ts'

export const SUBSCRIBE_REPOS = 'com.atproto.sync.subscribeRepos'

/** How long a subscriber may leave its socket full. */
export const STALL_LIMIT = 30 * SECOND
const SOCKET_BACKLOG = 1_000_000

const cursorOf = Effect.fnUntraced(function* (url: URL): Effect.fn.Return<number | undefined, Problem> {
  const catalog = yield* Lexicons
  const schema = yield* Effect.promise(() => catalog.main(SUBSCRIBE_REPOS, 'subscription'))
  if (!(schema instanceof Subscription)) return yield* Effect.die(`${SUBSCRIBE_REPOS} has no lexicon`)
  const params = yield* attempt(() => checked(() => schema.parameters.fromURLSearchParams(url.searchParams)))
  return (params as { cursor?: number }).cursor
})

/** Sends frames as fast as the socket takes them. */
const feed = (socket: Socket, url: URL, drained: Latch.Latch): Effect.Effect<void, never, Firehose> =>
  Effect.gen(function* () {
    const next = yield* (yield* Firehose).subscribe(yield* cursorOf(url))
    const tooSlow = (): Problem =>
      invalid('The consumer stopped reading. It can resume from its cursor.', 'ConsumerTooSlow')
    for (;;) {
      for (const frame of yield* next) socket.sendBinary(frame)
      while (socket.getBufferedAmount() > SOCKET_BACKLOG) {
        drained.closeUnsafe()
        yield* Effect.timeoutOrElse(drained.await, { duration: STALL_LIMIT, orElse: tooSlow })
      }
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
): Effect.Effect<undefined, Problem, Firehose> =>
  Effect.contextWith((services) => {
    const drained = Latch.makeUnsafe()
    let fiber: Fiber.Fiber<void> | undefined
    const data: SocketSession = {
      open(socket) {
        fiber = Effect.runForkWith(services)(feed(socket, url, drained))
      },
      drain: () => drained.openUnsafe(),
      close: () => fiber?.interruptUnsafe(),
    }
    const message = 'This method is a WebSocket subscription.'
    return server.upgrade(request, { data })
      ? Effect.undefined
      : new Problem({ status: 426, code: 'UpgradeRequired', message, headers: { upgrade: 'websocket' } })
  })
