import { Effect, Latch } from 'effect'
import { type LedgerEntry, lastSeq, ledgerAfter } from '../../runtime/identity/directory-ledger.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { Database } from '../../runtime/store/database.ts'
import type { HttpServer } from '../http/listener.ts'
import { problemFrom } from '../http/respond.ts'
import { type Feed, upgradeToFeed } from '../http/websocket.ts'

const PAGE = 100

export const sequenced = ({ nullified: _, ...entry }: LedgerEntry): object => ({
  type: 'sequenced_op',
  ...entry,
})

/** Sends the ledger after `cursor`. A fault's name is the close reason. */
const feedAfter =
  (cursor: number): Feed<Database> =>
  (socket, room) =>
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
        yield* room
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
  return yield* upgradeToFeed(request, server, feedAfter(cursor))
})
