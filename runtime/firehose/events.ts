// Each event is a row, written in the transaction of the change that it tells of. The database numbers
// them, so the firehose has one order and can neither miss a change nor announce one that did not happen.
import { encode } from '@atproto/lex-cbor'
import type { LexMap } from '@atproto/lex-data'
import type { NetworkStatus } from '../../machines/account.ts'
import { limits } from '../limits.ts'
import { invalid } from '../problem.ts'
import { carOf } from '../repo/car.ts'
import { cidText } from '../repo/cids.ts'
import type { Draft, SignedCommit } from '../repo/commit.ts'
import type { Repo } from '../repo/repos.ts'
import type { Operation } from '../repo/write-plan.ts'
import { type Statement, sql } from '../store/database.ts'

const event = (did: string, type: string, at: number, body: LexMap): Statement =>
  sql`INSERT INTO events (did, type, at, body) VALUES (${did}, ${type}, ${at}, ${encode(body)})`

export const identityEvent = (did: string, handle: string, at: number): Statement =>
  event(did, '#identity', at, { did, handle })

export const accountEvent = (did: string, status: NetworkStatus, at: number): Statement =>
  event(did, '#account', at, status === 'active' ? { did, active: true } : { did, active: false, status })

export const syncEvent = (did: string, { cid, rev, bytes }: SignedCommit, at: number): Statement =>
  event(did, '#sync', at, { did, rev, blocks: carOf(cid, [{ cid: cid.bytes, bytes }]) })

const opOf = ({ path, cid, prev }: Operation): LexMap =>
  prev ? { action: cid ? 'update' : 'delete', path, cid, prev } : { action: 'create', path, cid }

/** Throws a `Problem` if the commit is too large for the firehose. A repo's first commit has no `parent`. */
export function commitEvent(
  parent: Repo | null,
  operations: ReadonlyArray<Operation>,
  draft: Draft,
  { cid, rev, bytes }: SignedCommit,
  at: number,
): Statement {
  const records = new Map(
    operations.flatMap(({ record }) => (record ? [[cidText(record.cid.bytes), record] as const] : [])),
  )
  const blocks = carOf(cid, [
    { cid: cid.bytes, bytes },
    ...draft.proof,
    ...Array.from(records.values(), (record) => ({ cid: record.cid.bytes, bytes: record.bytes })),
  ])
  if (blocks.length > limits.commitBytes) {
    throw invalid(
      `These writes make a commit of ${blocks.length} bytes, and the limit is ${limits.commitBytes}.`,
    )
  }
  return event(draft.commit.did, '#commit', at, {
    repo: draft.commit.did,
    commit: cid,
    rev,
    since: parent?.rev ?? null,
    prevData: draft.prevData,
    ops: operations.map(opOf),
    blocks,
    // The lexicon has retired these three, and still requires them.
    rebase: false,
    tooBig: false,
    blobs: [],
  })
}
