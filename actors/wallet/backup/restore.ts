import { utf8ToBytes } from '@noble/hashes/utils.js'
import { Effect, Schema } from 'effect'
import { Anything } from '../../../runtime/api/xrpc.ts'
import { attemptAsync, invalid, type Problem } from '../../../runtime/problem.ts'
import { isSignedBy } from '../../../runtime/repo/blocks.ts'
import type { Account } from '../hosts.ts'
import { ExportOutlet, Progress, Shelf } from '../wallet-services.ts'
import { shelvedBlob } from './backup.ts'
import { readShelved } from './download.ts'
import { carName, type Generation } from './generations.ts'
import { Blocks, snapshotAt } from './snapshot.ts'

const AT_ONCE = 4

/** A generation's CAR, checked again under the key that was in force when it was taken. */
export const verifiedCar = (generation: Generation): Effect.Effect<Uint8Array, Problem, Shelf> =>
  Effect.gen(function* () {
    const blocks = new Blocks()
    const head = yield* readShelved(yield* (yield* Shelf).read(carName(generation)), blocks.add)
    const { commit, car } = yield* attemptAsync(() => snapshotAt(head, blocks))
    return head.toString() === generation.head && isSignedBy(commit, generation.signingKey)
      ? car
      : yield* invalid('It is not the repo that was saved.')
  }).pipe(
    Effect.mapError(({ message }) =>
      invalid(`The backup ${generation.rev} is damaged. ${message}`, 'BadBackup'),
    ),
  )

const Missing = Schema.Struct({
  blobs: Schema.Array(Schema.Struct({ cid: Schema.String })),
  cursor: Schema.optionalKey(Schema.String),
})

/** One blob or preference that the host will not have must not hold the whole account back. A full account must. */
const isRefused = (call: Effect.Effect<unknown, Problem>): Effect.Effect<boolean, Problem> =>
  Effect.catchIf(
    Effect.as(call, false),
    ({ status, code }: Problem) => (status === 400 || status === 413) && !/Token|StorageFull/.test(code),
    () => Effect.succeed(true),
  )

const wantedBy = Effect.fnUntraced(function* (account: Account): Effect.fn.Return<string[], Problem> {
  const cids = new Set<string>()
  for (let [cursor, size] = ['', -1]; size < cids.size; ) {
    size = cids.size
    const page = yield* account.call('com.atproto.repo.listMissingBlobs', Missing, {
      params: { limit: '1000', ...(cursor && { cursor }) },
    })
    for (const { cid } of page.blobs) cids.add(cid)
    cursor = page.cursor ?? cursor
  }
  return [...cids]
})

export interface Restored {
  readonly missingBlobs: ReadonlyArray<string>
  readonly preferencesRefused: boolean
}

/** Gives a host a generation. It is sent only the blobs that it lacks. */
export const restoreTo = Effect.fnUntraced(function* (
  account: Account,
  generation: Generation,
): Effect.fn.Return<Restored, Problem, Shelf> {
  const report = yield* Progress
  report(`Importing ${generation.records} records`)
  const car = (yield* verifiedCar(generation)) as Uint8Array<ArrayBuffer>
  yield* account.call('com.atproto.repo.importRepo', Anything, {
    body: car,
    type: 'application/vnd.ipld.car',
  })
  const wanted = new Set(yield* wantedBy(account))
  const blobs = generation.blobs.filter(({ cid }) => wanted.has(cid))
  let done = 0
  const upload = Effect.fnUntraced(function* ({ cid, mimeType }: Generation['blobs'][number]) {
    const body = (yield* shelvedBlob(cid)) as Uint8Array<ArrayBuffer> | undefined
    const type = /^[\w.+-]+\/[\w.+-]+$/.test(mimeType) ? mimeType : 'application/octet-stream'
    if (body) yield* isRefused(account.call('com.atproto.repo.uploadBlob', Anything, { body, type }))
    report(`Uploading blobs: ${++done} of ${blobs.length}`)
  })
  yield* Effect.forEach(blobs, upload, { concurrency: AT_ONCE, discard: true })
  const { preferences } = generation
  const preferencesRefused =
    preferences !== null &&
    (yield* isRefused(account.call('app.bsky.actor.putPreferences', Anything, { input: { preferences } })))
  return { missingBlobs: yield* wantedBy(account), preferencesRefused }
})

/** Writes a generation out as `repo.car`, `blobs/<cid>` and `preferences.json`. Gives the blobs that it lacks. */
export const exportGeneration = Effect.fnUntraced(function* (
  generation: Generation,
): Effect.fn.Return<string[], Problem, Shelf | ExportOutlet> {
  const [{ save }, missing] = [yield* ExportOutlet, [...generation.missingBlobs]]
  for (const { cid } of generation.blobs) {
    const bytes = yield* shelvedBlob(cid)
    if (bytes) yield* save(`blobs/${cid}`, bytes)
    else missing.push(cid)
  }
  yield* save(
    'preferences.json',
    utf8ToBytes(JSON.stringify({ preferences: generation.preferences ?? [] }, null, 2)),
  )
  yield* save('repo.car', yield* verifiedCar(generation))
  return missing
})
