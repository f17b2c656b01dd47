import { randomInt } from 'node:crypto'
import { unavailable } from '../problem.ts'
import { type Statement, sql } from '../store/database.ts'
import { claimBlob, releaseBlobs } from './blobs.ts'
import type { Draft, SignedCommit } from './commit.ts'
import type { Repo } from './repos.ts'
import type { Operation } from './write-plan.ts'

export const newRepoId = (): number => randomInt(1, 2 ** 47)

const nodeStatements = (id: number, { addedNodes, removedNodes, commit }: Draft): Statement[] => [
  ...removedNodes.map((cid) => sql`DELETE FROM nodes WHERE repo = ${id} AND cid = ${cid}`),
  ...addedNodes.map(
    ({
      cid,
      bytes,
    }) => sql`INSERT INTO nodes (repo, cid, rev, bytes) VALUES (${id}, ${cid}, ${commit.rev}, ${bytes})
      ON CONFLICT (repo, cid) DO UPDATE SET rev = excluded.rev`,
  ),
]

const recordStatement = (id: number, rev: string, { collection, rkey, record }: Operation): Statement =>
  record
    ? sql`INSERT INTO records (repo, collection, rkey, cid, rev, subject, bytes)
        VALUES (${id}, ${collection}, ${rkey}, ${record.cid.bytes}, ${rev}, ${record.subject}, ${record.bytes})
        ON CONFLICT (repo, collection, rkey) DO UPDATE
        SET cid = excluded.cid, rev = excluded.rev, subject = excluded.subject, bytes = excluded.bytes`
    : sql`DELETE FROM records WHERE repo = ${id} AND collection = ${collection} AND rkey = ${rkey}`

export const newRepoStatements = (
  id: number,
  draft: Draft,
  { cid, rev, bytes }: SignedCommit,
): Statement[] => [
  sql`INSERT INTO repos (did, id, head, rev, commit_block, record_bytes, blob_bytes)
    VALUES (${draft.commit.did}, ${id}, ${cid.toString()}, ${rev}, ${bytes}, 0, 0)`,
  ...nodeStatements(id, draft),
]

export const growthOf = (operations: ReadonlyArray<Operation>): number =>
  operations.reduce((sum, { record, prevBytes }) => sum + (record?.bytes.length ?? 0) - prevBytes, 0)

/** Moves the head, but only from the commit's own parent: whatever else goes wrong, the repo cannot fork. */
export const headStatement = (parent: Repo, { cid, rev, bytes }: SignedCommit, growth = 0): Statement =>
  sql`UPDATE repos SET head = ${cid.toString()}, rev = ${rev}, commit_block = ${bytes},
    record_bytes = record_bytes + ${growth} WHERE did = ${parent.did} AND head = ${parent.head}`.orFail(() =>
    unavailable('Another commit came first. Nothing was written; try again.', 'ConcurrentWrite'),
  )

/** All that a commit changes in its repo. */
export function commitStatements(
  parent: Repo,
  operations: ReadonlyArray<Operation>,
  draft: Draft,
  commit: SignedCommit,
  blobs?: 'blobsMayLag',
): Statement[] {
  return [
    headStatement(parent, commit, growthOf(operations)),
    ...nodeStatements(parent.id, draft),
    ...operations.map((operation) => recordStatement(parent.id, commit.rev, operation)),
    // Claims come first, so that a blob which moves between records is never without a reference.
    ...operations.flatMap(({ path, record }) =>
      (record?.blobs ?? []).flatMap(({ cid }) =>
        claimBlob(parent, path, cid, commit.rev, blobs !== undefined),
      ),
    ),
    ...operations.flatMap(({ path, prev }) => (prev ? releaseBlobs(parent, path, commit.rev) : [])),
  ]
}
