import { Effect, type Fiber, Latch } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { invalid, Problem } from '../../runtime/problem.ts'
import type { HttpServer, Socket, SocketSession } from './listener.ts'

/** How long a subscriber may leave its socket full. */
export const STALL_LIMIT = 30 * SECOND
const SOCKET_BACKLOG = 1_000_000

export const upgrade = (
  request: Request,
  server: HttpServer,
  data: SocketSession,
): Effect.Effect<undefined, Problem> =>
  server.upgrade(request, { data })
    ? Effect.undefined
    : new Problem({
        status: 426,
        code: 'UpgradeRequired',
        message: 'This is a WebSocket.',
        headers: { upgrade: 'websocket' },
      })

/** Sends as fast as the socket takes it, by waiting for `room` after each batch. */
export type Feed<R> = (socket: Socket, room: Effect.Effect<void, Problem>) => Effect.Effect<void, never, R>

const tooSlow = (): Problem =>
  invalid('The consumer stopped reading. It can resume from its cursor.', 'ConsumerTooSlow')

function roomIn(socket: Socket, drained: Latch.Latch): Effect.Effect<void, Problem> {
  const room: Effect.Effect<void, Problem> = Effect.suspend(() => {
    if (socket.getBufferedAmount() <= SOCKET_BACKLOG) return Effect.void
    drained.closeUnsafe()
    return Effect.andThen(
      Effect.timeoutOrElse(drained.await, { duration: STALL_LIMIT, orElse: tooSlow }),
      room,
    )
  })
  return room
}

/** Makes a request a WebSocket, and runs `feed` until that closes. */
export const upgradeToFeed = <R>(
  request: Request,
  server: HttpServer,
  feed: Feed<R>,
): Effect.Effect<undefined, Problem, R> =>
  Effect.contextWith((services) => {
    const drained = Latch.makeUnsafe()
    let fiber: Fiber.Fiber<void> | undefined
    return upgrade(request, server, {
      open(socket) {
        fiber = Effect.runForkWith(services)(feed(socket, roomIn(socket, drained)))
      },
      drain: () => drained.openUnsafe(),
      close: () => fiber?.interruptUnsafe(),
    })
  })
