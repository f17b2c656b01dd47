// Subscribers pull. Each has only a cursor, so a slow one holds no memory and delays nobody, and replay
// runs into the live stream with no seam. Recent frames are encoded once and shared.
import { decode, encode } from '@atproto/lex-cbor'
import type { LexMap } from '@atproto/lex-data'
import { Clock, Context, Deferred, Effect, Fiber, FiberSet, Layer, type Scope } from 'effect'
import QuickLRU from 'quick-lru'
import { limits } from '../limits.ts'
import { invalid, type Problem } from '../problem.ts'
import { all, Database, first, type Reader, type Stored, sql, transact } from '../store/database.ts'
import { setFact } from '../store/facts.ts'

const PAGE = 32
const SHARED_BYTES = 4_000_000

interface EventRow {
  readonly seq: number
  readonly type: string
  readonly at: number
  readonly body: Uint8Array
}

interface Reading {
  readonly frames: Uint8Array[]
  readonly last: number
}

const frame = (header: LexMap, body: LexMap): Uint8Array => Buffer.concat([encode(header), encode(body)])

export const errorFrame = (error: string, message: string): Uint8Array =>
  frame({ op: -1 }, { error, message })

const eventFrame = ({ seq, type, at, body }: EventRow): Uint8Array =>
  frame({ op: 1, t: type }, { ...(decode(body) as LexMap), seq, time: new Date(at).toISOString() })

const outdatedCursor = frame(
  { op: 1, t: '#info' },
  {
    name: 'OutdatedCursor',
    message: 'The cursor is older than the replay window, so some events are missing.',
  },
)

/** The first event that has not expired. The log's last event never does, so it marks where the log ends. */
const firstInWindow = (now: number): Stored<number> =>
  Effect.map(
    first<{ seq: number | null }>(sql`SELECT coalesce(
      (SELECT seq FROM events WHERE at >= ${now - limits.replayWindow} ORDER BY seq LIMIT 1),
      (SELECT max(seq) FROM events)) AS seq`),
    (row) => row?.seq ?? 1,
  )

const prunedTo = (reader: Reader): Effect.Effect<number, Problem> =>
  Effect.map(
    reader.all<{ value: string }>(sql`SELECT value FROM facts WHERE name = 'eventsPrunedTo'`),
    ([row]) => Number(row?.value ?? -Infinity),
  )

/** Drops the events that have left the replay window, and notes how far that went. */
export const pruneEvents: Stored<void> = Effect.gen(function* () {
  const keepFrom = yield* firstInWindow(yield* Clock.currentTimeMillis)
  const expired = all<{ seq: number }>(
    sql`SELECT seq FROM events WHERE seq < ${keepFrom} ORDER BY seq LIMIT 500`,
  )
  for (let last = (yield* expired).at(-1); last; last = (yield* expired).at(-1)) {
    yield* transact(
      sql`DELETE FROM events WHERE seq <= ${last.seq}`,
      setFact('eventsPrunedTo', String(last.seq)),
    )
  }
})

export class Firehose extends Context.Service<
  Firehose,
  {
    /** Gives an Effect that waits for the next frames after `cursor`, or after now if there is none. */
    subscribe(
      cursor: number | undefined,
    ): Effect.Effect<Effect.Effect<Uint8Array[], Problem>, Problem, Scope.Scope>
    readonly subscribers: Effect.Effect<number>
  }
>()('holdfast/Firehose') {}

export const firehoseLayer: Layer.Layer<Firehose, never, Database> = Layer.effect(
  Firehose,
  Effect.gen(function* () {
    const db = yield* Database
    const shared = new Map<number, Uint8Array>()
    let sharedBytes = 0
    let subscribers = 0
    let nextCommit = Deferred.makeUnsafe<void>()
    // By cursor, since the last commit. Subscribers that keep up are all at one, and read the log once between them.
    const readings = new QuickLRU<number, Fiber.Fiber<Reading, Problem>>({ maxSize: 4 })
    const fork = yield* FiberSet.makeRuntime<never, Reading, Problem>()

    yield* db.onCommit(() => {
      readings.clear()
      if (subscribers === 0) return
      const waiting = nextCommit
      nextCommit = Deferred.makeUnsafe()
      Deferred.doneUnsafe(waiting, Effect.void)
    })

    function share(row: EventRow): Uint8Array {
      const bytes = eventFrame(row)
      shared.set(row.seq, bytes)
      sharedBytes += bytes.length
      for (const [seq, oldest] of shared) {
        if (sharedBytes <= SHARED_BYTES) break
        shared.delete(seq)
        sharedBytes -= oldest.length
      }
      return bytes
    }

    const framesAfter = Effect.fnUntraced(function* (after: number) {
      const page = yield* db.all<{ seq: number }>(
        sql`SELECT seq FROM events WHERE seq > ${after} ORDER BY seq LIMIT ${PAGE}`,
      )
      const frames: Uint8Array[] = []
      let [last, bytes] = [after, 0]
      for (const { seq } of page) {
        if (bytes > limits.commitBytes) break
        const known = shared.get(seq)
        const found = known
          ? [known]
          : (yield* db.all<EventRow>(sql`SELECT * FROM events WHERE seq = ${seq}`)).map(share)
        frames.push(...found)
        bytes += found[0]?.length ?? 0
        last = seq
      }
      // Pruning can overtake a replay at any point. A gap that an erasure left needs no notice.
      if (last - after > frames.length && after < (yield* prunedTo(db))) frames.unshift(outdatedCursor)
      return { frames, last }
    })

    function read(after: number): Effect.Effect<Reading, Problem> {
      const reading = readings.get(after) ?? fork(framesAfter(after))
      readings.set(after, reading)
      return Effect.tapError(Fiber.join(reading), () => Effect.sync(() => readings.delete(after)))
    }

    const start = Effect.fnUntraced(function* (cursor: number | undefined) {
      const [log] = yield* db.all<{ latest: number | null }>(sql`SELECT max(seq) AS latest FROM events`)
      const latest = log?.latest ?? 0
      const after = cursor ?? latest
      return after > latest ? yield* invalid('The cursor is in the future.', 'FutureCursor') : after
    })

    return {
      subscribers: Effect.sync(() => subscribers),
      subscribe: Effect.fnUntraced(function* (cursor) {
        let after = yield* start(cursor)
        yield* Effect.acquireRelease(
          Effect.sync(() => subscribers++),
          () => Effect.sync(() => subscribers--),
        )
        return Effect.gen(function* () {
          for (;;) {
            // Taken before reading, so that a commit during the read is not slept through.
            const committed = nextCommit
            const { frames, last } = yield* read(after)
            if (last > after) {
              after = last
              return frames
            }
            yield* Deferred.await(committed)
          }
        })
      }),
    }
  }),
)
