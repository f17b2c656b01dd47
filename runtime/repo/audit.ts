import { type Cid, enumBlobRefs, getBlobCidString, isCidForBytes, parseCid } from '@atproto/lex-data'
import { Effect } from 'effect'
import { attempt, attemptAsync, invalid, type Problem } from '../problem.ts'
import { Database, type Reader, sql } from '../store/database.ts'
import { BlobFiles, cidOfContent } from './blob-files.ts'
import { commitIn, isSignedBy, recordIn } from './blocks.ts'
import { type Repo, repoIn } from './repos.ts'
import { walkTree } from './tree-walk.ts'

export interface Audit {
  readonly head: string
  readonly rev: string
  readonly records: number
  readonly blobs: number
  /** Named by a record, and never received. */
  readonly missingBlobs: ReadonlyArray<string>
}

const damaged = (what: string): Problem => invalid(`The repo is damaged: ${what}.`, 'RepoDamaged')

export async function auditTree(
  reader: Reader,
  repo: Repo,
  root: Cid,
): Promise<{ records: number; blobs: Set<string> }> {
  async function checked(name: string, cid: Cid, query: ReturnType<typeof sql>): Promise<Uint8Array> {
    const [row] = await Effect.runPromise(reader.all<{ bytes: Uint8Array }>(query))
    if (!row || !(await isCidForBytes(cid, row.bytes)))
      throw damaged(`${name} is ${row ? 'not what its CID says' : 'missing'}`)
    return row.bytes
  }
  const node = (cid: Cid): Promise<Uint8Array> =>
    checked(
      `the node ${cid}`,
      cid,
      sql`SELECT bytes FROM nodes WHERE repo = ${repo.id} AND cid = ${cid.bytes}`,
    )
  const found = { records: 0, blobs: new Set<string>() }
  for await (const visit of walkTree(root, node)) {
    if (visit.kind === 'node') continue
    const { cid, collection, rkey } = visit
    const query = sql`SELECT bytes FROM records WHERE repo = ${repo.id} AND collection = ${collection} AND rkey = ${rkey} AND cid = ${cid.bytes}`
    const record = recordIn(
      `${collection}/${rkey}`,
      await checked(`the record ${collection}/${rkey}`, cid, query),
    )
    for (const blob of enumBlobRefs(record, { strict: false, allowLegacy: true }))
      found.blobs.add(getBlobCidString(blob))
    found.records++
  }
  return found
}

/** Checks the signature, every node, every record and every blob, and fails at the first that is wrong. */
export const auditRepo = Effect.fnUntraced(function* (did: string, signingKey: string) {
  const [reader, files] = [yield* (yield* Database).snapshot, yield* BlobFiles]
  const repo = yield* repoIn(reader, did)
  const commit = yield* Effect.mapError(
    attempt(() => commitIn(repo.commitBlock)),
    () => damaged('its commit cannot be read'),
  )
  const isHead = yield* Effect.promise(() => isCidForBytes(parseCid(repo.head), repo.commitBlock))
  if (!isHead || commit.did !== did || !isSignedBy(commit, signingKey))
    return yield* damaged(`its commit is not signed by ${signingKey}`)
  const { records, blobs } = yield* attemptAsync(() => auditTree(reader, repo, commit.data))
  const [indexed] = yield* reader.all<{ count: number }>(
    sql`SELECT count(*) AS count FROM records WHERE repo = ${repo.id}`,
  )
  if (indexed?.count !== records)
    return yield* damaged(`it lists ${indexed?.count} records, and its tree has ${records}`)

  const missingBlobs: string[] = []
  for (const cid of blobs) {
    const [row] = yield* reader.all<{ file: string }>(
      sql`SELECT file FROM blobs WHERE did = ${did} AND cid = ${cid}`,
    )
    const content = row && (yield* files.read(row.file))
    if (!row) missingBlobs.push(cid)
    else if (!content) return yield* damaged(`the file of the blob ${cid} is gone`)
    else if ((yield* attemptAsync(() => cidOfContent(content))) !== cid)
      return yield* damaged(`the blob ${cid} is not what its CID says`)
  }
  const audit: Audit = {
    head: repo.head,
    rev: repo.rev,
    records,
    blobs: blobs.size - missingBlobs.length,
    missingBlobs,
  }
  return audit
}, Effect.scoped)
