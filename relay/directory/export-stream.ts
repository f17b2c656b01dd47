import { Effect, type Fiber, Latch } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { type LedgerEntry, lastSeq, ledgerAfter } from '../../runtime/identity/directory-ledger.ts'
import { invalid, Problem } from '../../runtime/problem.ts'
import { Database } from '../../runtime/store/database.ts'
import type { HttpServer, Socket, SocketSession } from '../http/listener.ts'
import { problemFrom } from '../http/respond.ts'

const PAGE = 100
const SOCKET_BACKLOG = 1_000_000
const STALL_LIMIT = 30 * SECOND

export const sequenced = ({ nullified: _, ...entry }: LedgerEntry): object => ({
  type: 'sequenced_op',
  ...entry,
})

const tooSlow = (): Problem => invalid('The consumer stopped reading.', 'ConsumerTooSlow')

/** Sends the ledger after `cursor` as fast as the socket takes it. A fault's name is the close reason. */
const feed = (socket: Socket, cursor: number, drained: Latch.Latch): Effect.Effect<void, never, Database> =>
  Effect.gen(function* () {
    if (cursor > (yield* lastSeq)) return yield* invalid('The cursor is in the future.', 'FutureCursor')
    const committed = Latch.makeUnsafe()
    yield* (yield* Database).onCommit(() => committed.openUnsafe())
    for (let seq = cursor; ; ) {
      // Closed before reading, so that a commit just after the read still wakes us.
      committed.closeUnsafe()
      const entries = yield* ledgerAfter({ seq }, PAGE)
      for (const entry of entries) socket.sendText(JSON.stringify(sequenced(entry)))
      seq = entries.at(-1)?.seq ?? seq
      while (socket.getBufferedAmount() > SOCKET_BACKLOG) {
        drained.closeUnsafe()
        yield* Effect.timeoutOrElse(drained.await, { duration: STALL_LIMIT, orElse: tooSlow })
      }
      if (entries.length < PAGE) yield* committed.await
    }
  }).pipe(
    Effect.scoped,
    Effect.catchCause((cause) =>
      Effect.map(problemFrom(cause, 'The export stream'), ({ status, code }) =>
        socket.close(status < 500 ? 1000 : 1011, code),
      ),
    ),
  )

/** Every operation after the cursor, or from now on, as one JSON message each. */
export const exportStream = Effect.fnUntraced(function* (
  request: Request,
  url: URL,
  server: HttpServer,
): Effect.fn.Return<undefined, Problem, Database> {
  const given = url.searchParams.get('cursor')
  if (given && !/^\d+$/.test(given)) return yield* invalid('The cursor must be a sequence number.')
  const cursor = given ? Number(given) : yield* lastSeq
  const services = yield* Effect.context<Database>()
  const drained = Latch.makeUnsafe()
  let fiber: Fiber.Fiber<void> | undefined
  const data: SocketSession = {
    open(socket) {
      fiber = Effect.runForkWith(services)(feed(socket, cursor, drained))
    },
    drain: () => drained.openUnsafe(),
    close: () => fiber?.interruptUnsafe(),
  }
  if (server.upgrade(request, { data })) return undefined
  const message = 'This route is a WebSocket stream.'
  return yield* new Problem({
    status: 426,
    code: 'UpgradeRequired',
    message,
    headers: { upgrade: 'websocket' },
  })
})
