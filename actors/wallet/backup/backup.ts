import { isCidForBytes, parseCid } from '@atproto/lex-data'
import { Clock, Effect } from 'effect'
import { HOUR } from '../../../machines/durations.ts'
import { signingKeyOf } from '../../../runtime/identity/authority.ts'
import { invalid, type Problem } from '../../../runtime/problem.ts'
import { isSignedBy } from '../../../runtime/repo/blocks.ts'
import { ownDid } from '../own-did.ts'
import { type InWallet, Progress, Shelf } from '../wallet-services.ts'
import { download } from './download.ts'
import { carName, fullest, type Generation, generations, prune, saveManifest } from './generations.ts'
import type { Source } from './sources.ts'

export const BACKUP_PERIOD = 6 * HOUR
const AT_ONCE = 4

const isBlob = (cid: string, bytes: Uint8Array | undefined): Effect.Effect<boolean> =>
  Effect.promise(
    async () => bytes !== undefined && (await isCidForBytes(parseCid(cid), bytes).catch(() => false)),
  )

/** A blob from the shelf, if it is there and whole. */
export const shelvedBlob = Effect.fnUntraced(function* (
  cid: string,
): Effect.fn.Return<Uint8Array | undefined, Problem, Shelf> {
  const bytes = yield* (yield* Shelf).read(`blobs/${cid}`)
  return (yield* isBlob(cid, bytes)) ? bytes : undefined
})

/** Gives the CIDs of those that the source could not give. */
const shelveBlobs = Effect.fnUntraced(function* (
  source: Source,
  cids: ReadonlyArray<string>,
  recheck: boolean,
): InWallet<string[], Shelf> {
  const [shelf, report] = [yield* Shelf, yield* Progress]
  const held = new Set(yield* shelf.list('blobs'))
  let done = 0
  const shelve = Effect.fnUntraced(function* (cid: string) {
    // A CID comes from a record, and becomes a file's name.
    if (!/^\w{1,128}$/.test(cid)) return [cid]
    if (held.has(cid) && (!recheck || (yield* shelvedBlob(cid)))) return []
    const bytes = yield* source.blob(cid)
    if (!bytes || !(yield* isBlob(cid, bytes))) return [cid]
    yield* shelf.write(`blobs/${cid}`, bytes)
    report(`Downloading blobs: ${++done}`)
    return []
  })
  return (yield* Effect.forEach(cids, shelve, { concurrency: AT_ONCE })).flat()
})

export interface BackupTerms {
  /** For a move: a repo may be older than the present key, and every shelved blob is checked again. */
  readonly forMove?: boolean
  /** The user says that a repo which has shrunk is their own doing. */
  readonly vouched?: boolean
}

/** Takes a verified backup. Nothing that fails here changes an earlier one. */
export const takeBackup = Effect.fnUntraced(function* (
  source: Source,
  { forMove = false, vouched = false }: BackupTerms = {},
) {
  const shelf = yield* Shelf
  yield* shelf.claim
  const earlier = yield* generations
  const [latest] = earlier
  const { commit, head, car, records, blobs } = yield* download(source, latest)
  // Read after the download, so that a rotation during it is no failure.
  const { identity, chain } = yield* ownDid
  const keys = chain.flatMap(({ after }) => signingKeyOf(after) ?? []).toReversed()
  const signingKey = keys.slice(0, forMove ? undefined : 1).find((key) => isSignedBy(commit, key))
  if (commit.did !== identity.did || !signingKey)
    return yield* invalid(
      "The repo is not signed by the DID's key. Earlier backups are untouched.",
      'BadBackup',
    )
  const twin = earlier.find(({ rev }) => rev === commit.rev)
  const isStale = latest && commit.rev < latest.rev && latest.tree !== commit.data.toString()
  if ((twin && twin.head !== head.toString()) || (isStale && !forMove && !vouched))
    return yield* invalid(
      `The repo is at revision ${commit.rev}, which does not follow the last backup's. Earlier backups are untouched.`,
      'BadBackup',
    )

  const missingBlobs = yield* shelveBlobs(source, [...blobs.keys()], forMove)
  const preferences = yield* source.preferences
  const isVouched = vouched || twin?.vouched === true
  const generation: Generation = {
    version: 1,
    rev: commit.rev,
    head: head.toString(),
    tree: commit.data.toString(),
    signingKey,
    takenAt: yield* Clock.currentTimeMillis,
    records,
    blobs: [...blobs]
      .filter(([cid]) => !missingBlobs.includes(cid))
      .map(([cid, mimeType]) => ({ cid, mimeType })),
    missingBlobs,
    // They are not signed, so a host that gives none does not erase them.
    preferences: preferences?.length ? preferences : (latest?.preferences ?? preferences ?? null),
    shrunk: !isVouched && records * 2 < (fullest(earlier)?.records ?? 0),
    vouched: isVouched,
  }
  yield* shelf.write(carName(generation), car)
  yield* saveManifest(generation)
  if (!isStale) yield* prune
  return generation
}, Effect.scoped)
