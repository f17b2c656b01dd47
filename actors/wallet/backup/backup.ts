import { isCidForBytes, parseCid } from '@atproto/lex-data'
import { Clock, Effect } from 'effect'
import { HOUR } from '../../../machines/durations.ts'
import { signingKeyOf } from '../../../runtime/identity/authority.ts'
import { invalid, type Problem } from '../../../runtime/problem.ts'
import { isSignedBy } from '../../../runtime/repo/blocks.ts'
import { ownDid } from '../own-did.ts'
import { type InWallet, Progress, Shelf } from '../wallet-services.ts'
import { download, PENDING } from './download.ts'
import {
  carName,
  fullest,
  type Generation,
  generations,
  latestGood,
  prune,
  saveManifest,
} from './generations.ts'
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
  beforeAny: Effect.Effect<void, Problem>,
): InWallet<string[], Shelf> {
  const [shelf, report] = [yield* Shelf, yield* Progress]
  const held = new Set(yield* shelf.list('blobs'))
  if (cids.some((cid) => !held.has(cid))) yield* beforeAny
  let done = 0
  const shelve = Effect.fnUntraced(function* (cid: string) {
    // A CID comes from a record, and becomes a file's name.
    if (!/^\w{1,128}$/.test(cid)) return [cid]
    if (held.has(cid) && (!recheck || (yield* shelvedBlob(cid)))) {
      done++
      return []
    }
    const bytes = yield* source.blob(cid)
    if (!bytes || !(yield* isBlob(cid, bytes))) return [cid]
    yield* shelf.write(`blobs/${cid}`, bytes)
    report(`Downloading blobs: ${++done} of ${cids.length}`)
    return []
  })
  return (yield* Effect.forEach(cids, shelve, { concurrency: AT_ONCE })).flat()
})

export interface BackupTerms {
  /** For a move: a repo may be older than the present key, and than the last backup. */
  readonly forMove?: boolean
  /** The user says that a repo which has shrunk, or gone back, is as it should be. */
  readonly vouched?: boolean
  /** Blobs that are on the shelf are not read again. */
  readonly quick?: boolean
}

const refusal = (why: string): Problem => invalid(`${why} Earlier backups are untouched.`, 'BadBackup')

/** Takes a verified backup. Nothing that fails here changes an earlier one. */
export const takeBackup = Effect.fnUntraced(function* (
  source: Source,
  { forMove = false, vouched = false, quick = false }: BackupTerms = {},
) {
  const shelf = yield* Shelf
  yield* shelf.claim
  const earlier = yield* generations
  const latest = latestGood(earlier)
  const { commit, head, car, records, blobs } = yield* download(source, latest)
  const twin = earlier.find(({ rev }) => rev === commit.rev)
  // Read after the download, so that a rotation during it is no failure.
  const { identity, chain, data } = yield* ownDid
  const pastKeys = forMove || vouched ? chain.map(({ after }) => signingKeyOf(after)).toReversed() : []
  const keys = [signingKeyOf(data), twin?.signingKey, ...pastKeys]
  const signingKey = keys.find((key) => key && isSignedBy(commit, key))
  if (commit.did !== identity.did || !signingKey)
    return yield* refusal(
      signingKeyOf(data) || pastKeys.length > 0
        ? "The repo is not signed by the DID's key."
        : "The repo has changed since the last backup, and the DID's key is revoked. --accept takes it anyway.",
    )
  if (twin && twin.head !== head.toString())
    return yield* refusal(`The repo's revision ${commit.rev} is not the one that was backed up by that name.`)
  const isStale = latest !== undefined && commit.rev < latest.rev && latest.tree !== commit.data.toString()
  if (isStale && !forMove && !vouched)
    return yield* refusal(
      `The repo has gone back to revision ${commit.rev}, from ${latest.rev}. --accept takes it anyway.`,
    )

  const missingBlobs = yield* shelveBlobs(source, [...blobs.keys()], !quick, shelf.write(PENDING, car))
  const [preferences, missing] = [yield* source.preferences, new Set(missingBlobs)]
  const [era, now] = [earlier[0]?.era ?? 0, yield* Clock.currentTimeMillis]
  const isVouched = vouched || twin?.vouched === true
  const generation: Generation = {
    version: 1,
    era: vouched && commit.rev !== earlier[0]?.rev ? era + 1 : (twin?.era ?? era),
    rev: commit.rev,
    head: head.toString(),
    tree: commit.data.toString(),
    signingKey,
    takenAt: twin && isStale && !vouched ? twin.takenAt : now,
    records,
    blobs: [...blobs].filter(([cid]) => !missing.has(cid)).map(([cid, mimeType]) => ({ cid, mimeType })),
    missingBlobs,
    // They are not signed, so a host that gives none does not erase them.
    preferences:
      (vouched || preferences?.length ? preferences : undefined) ??
      latest?.preferences ??
      preferences ??
      null,
    shrunk: !isVouched && (twin?.shrunk ?? records * 2 < (fullest(earlier)?.records ?? 0)),
    vouched: isVouched,
  }
  yield* shelf.write(carName(generation), car)
  yield* saveManifest(generation)
  yield* shelf.remove(PENDING)
  yield* prune(generation)
  return generation
}, Effect.scoped)
