import { decode } from '@atproto/lex-cbor'
import type { Cid } from '@atproto/lex-data'
import { readCarWithRoot } from '@atproto/repo'
import { Effect, Stream } from 'effect'
import type { Problem } from '../problem.ts'
import { commitIn } from '../repo/blocks.ts'
import type { Repo } from '../repo/repos.ts'
import { type Database, sql } from '../store/database.ts'
import { rowsOf } from '../store/read-only.ts'
import type { Findings } from './findings.ts'

interface EventRow {
  readonly seq: number
  readonly type: string
  readonly body: Uint8Array
}

interface Link {
  readonly head: string
  readonly rev: string
  readonly data: Cid
}

interface Body {
  readonly did?: string
  readonly repo?: string
  readonly rev: string
  readonly since?: string | null
  readonly prevData?: Cid
  readonly blocks: Uint8Array
}

/** The head that an event announces, if it does, and how it fails to follow `last`. Throws if it cannot be read. */
async function follow(
  did: string,
  { type, body }: EventRow,
  last: Link | undefined,
): Promise<{ link?: Link; fault?: string }> {
  const event = decode(body) as unknown as Body
  if ((event.repo ?? event.did) !== did) throw new Error('It names another DID')
  if (type !== '#commit' && type !== '#sync') return { link: last }
  const { root, blocks } = await readCarWithRoot(event.blocks)
  const { rev, data } = commitIn(blocks.get(root))
  const link = { head: root.toString(), rev, data }
  if (rev !== event.rev) return { link, fault: 'names another revision than its commit' }
  if (!last) return { link }
  if (type === '#sync')
    return rev < last.rev ? { link, fault: `goes back from ${last.rev} to ${rev}` } : { link }
  const follows = event.since === last.rev && rev > last.rev && event.prevData?.equals(last.data)
  return follows ? { link } : { link, fault: `does not follow the revision ${last.rev}` }
}

/** Each of an account's commits on the firehose follows the one before, and if `isPublic`, the last is its head. */
export const checkChain = Effect.fnUntraced(function* (
  found: Findings,
  { did, head }: Repo,
  isPublic: boolean,
): Effect.fn.Return<void, Problem, Database> {
  const chain: { last?: Link } = {}
  const events = rowsOf<EventRow>(
    (last) =>
      sql`SELECT seq, type, body FROM events WHERE did = ${did} AND seq > ${last?.seq ?? 0} ORDER BY seq LIMIT 32`,
  )
  yield* Stream.runForEach(events, (row) =>
    Effect.promise(async () => {
      const { link, fault } = await follow(did, row, chain.last).catch(() => ({
        link: undefined,
        fault: 'is damaged',
      }))
      if (fault) found.add(did, `the firehose's event ${row.seq} ${fault}`)
      chain.last = link
      found.counts.events++
    }),
  )
  if (isPublic && chain.last && chain.last.head !== head)
    found.add(did, `the firehose ends at the revision ${chain.last.rev}, which is not its head`)
})
