import { Clock, Effect } from 'effect'
import QuickLRU from 'quick-lru'
import { SECOND } from '../../machines/durations.ts'
import { errand } from '../../runtime/host/errands.ts'
import { forbidden, type Problem } from '../../runtime/problem.ts'
import { cidOfBlock } from '../../runtime/repo/cids.ts'
import { queryRecords, type RecordBlock } from '../../runtime/repo/records.ts'
import { type Repo, repoOf } from '../../runtime/repo/repos.ts'
import { takedownOf } from '../../runtime/repo/takedowns.ts'
import type { Stored } from '../../runtime/store/database.ts'
import type { RecordQuery } from '../../runtime/tunnel/messages.ts'
import type { Account } from './accounts.ts'
import { DesktopLines, type Line } from './desktop-lines.ts'
import type { Relayed, RelayServices } from './relay-services.ts'

const PATIENCE = SECOND
const MOST_READS = 4
const LARGEST_KEPT = 100_000

type Blocks = ReadonlyArray<{ readonly rkey: string; readonly bytes: Uint8Array }>

/** The head is part of the key, so a write ends every older answer before its time is up. */
const answers = new QuickLRU<string, { blocks: Blocks; at: number }>({ maxSize: 200 })

export interface Reading {
  readonly records: RecordBlock[]
  readonly source: 'relay' | 'desktop' | 'cache'
}

/** The relay serves under its own name only what is in the signed repo, and has not been taken down. */
const vouchFor = Effect.fnUntraced(function* (
  did: string,
  collection: string,
  blocks: Blocks,
): Relayed<RecordBlock[]> {
  const records: RecordBlock[] = []
  for (const { rkey, bytes } of blocks) {
    const cid = cidOfBlock(bytes)
    const known = yield* takedownOf({ did, collection, rkey })
    if (known?.cid !== cid.toString() || known.ref !== null)
      return yield* forbidden('The relay cannot vouch for that record.')
    records.push({ rkey, cid: cid.bytes, bytes })
  }
  return records
})

const fromDesktop = Effect.fnUntraced(function* (
  line: Line,
  repo: Repo,
  query: RecordQuery,
  ttl: number,
): Relayed<Reading> {
  const [key, now] = [JSON.stringify([repo.head, query]), yield* Clock.currentTimeMillis]
  const kept = answers.get(key)
  const fresh = kept && now >= kept.at && now - kept.at < ttl * SECOND ? kept.blocks : undefined
  const blocks =
    fresh ?? (yield* line.ask({ type: 'read', head: repo.commitBlock, query }, 'records', PATIENCE)).records
  if (!fresh && blocks.reduce((sum, { bytes }) => sum + bytes.length, 0) <= LARGEST_KEPT)
    answers.set(key, { blocks, at: now })
  return {
    records: yield* vouchFor(repo.did, query.collection, blocks.slice(0, query.limit)),
    source: fresh ? 'cache' : 'desktop',
  }
})

const fromCopy = (did: string, query: RecordQuery): Stored<Reading> =>
  Effect.map(queryRecords(did, query), (records) => ({ records, source: 'relay' }))

const throughLine = errand(
  'readFromDesktop',
  Effect.fnUntraced(function* ({ did, state }: Account, query: RecordQuery, ttl: number): Relayed<Reading> {
    const line = (yield* DesktopLines).of(state.context.desktop)
    // Readers are anybody at all, so they get only what room the writes leave in the tunnel.
    if (!line || line.reading >= MOST_READS) return yield* fromCopy(did, query)
    line.reading++
    return yield* Effect.ensuring(
      Effect.flatMap(repoOf(did), (repo) => fromDesktop(line, repo, query, ttl)),
      Effect.sync(() => line.reading--),
    )
  }),
  ({ id }) => id,
)

/** From the desktop if the account wants that and it can answer, and otherwise from the relay's copy. */
export function readRecords(
  account: Account,
  query: RecordQuery,
): Effect.Effect<Reading, Problem, RelayServices> {
  const { did, state, desktopReadTtl } = account
  return desktopReadTtl === null || !state.matches({ hosted: { hosting: 'enrolled' } })
    ? fromCopy(did, query)
    : Effect.catch(throughLine(account, query, desktopReadTtl), () => fromCopy(did, query))
}
