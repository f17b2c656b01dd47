// These read the folder alone. They need no relay, and the daemon may be running or not.
import { readdirSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { Effect } from 'effect'
import { knownSigningKey } from '../runtime/desktop/desktop-rows.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { auditRepo } from '../runtime/repo/audit.ts'
import { exportToFolder } from '../runtime/repo/export-folder.ts'
import { report, tell } from '../runtime/terminal/output.ts'
import { existingStorage, type FolderOptions, folderOf, repoOwner } from './folder.ts'

const tellMissing = (cids: ReadonlyArray<string>): Effect.Effect<void> =>
  cids.length === 0
    ? Effect.void
    : tell(`Records name ${cids.length} blobs that are not here:\n  ${cids.slice(0, 20).join('\n  ')}`)

export const verify = (options: FolderOptions): Effect.Effect<void, Problem> =>
  Effect.gen(function* () {
    const { did, handle } = yield* repoOwner
    const audit = yield* auditRepo(did, (yield* knownSigningKey(did)) ?? '')
    yield* tellMissing(audit.missingBlobs)
    yield* report(
      options.json,
      { did, ...audit },
      `The repo of ${handle} verifies at revision ${audit.rev}: ${audit.records} records, ${audit.blobs} blobs.`,
    )
  }).pipe(Effect.provide(existingStorage(folderOf(options))))

function isOccupied(path: string): boolean {
  const found = statSync(path, { throwIfNoEntry: false })
  return found !== undefined && (!found.isDirectory() || readdirSync(path).length > 0)
}

export const exportFolder = (
  options: FolderOptions & { readonly out: string | undefined },
): Effect.Effect<void, Problem> =>
  Effect.gen(function* () {
    const { did, handle } = yield* repoOwner
    const folder = resolve(options.out ?? `${handle.replace(/[^\w.-]/g, '_')}-export`)
    if (
      yield* Effect.orElseSucceed(
        Effect.try(() => isOccupied(folder)),
        () => true,
      )
    ) {
      return yield* invalid(
        `${folder} is in use, and nothing is overwritten. Name a new or empty folder with --out.`,
      )
    }
    const { blobs, missingBlobs } = yield* exportToFolder(did, folder)
    yield* tellMissing(missingBlobs)
    const car = resolve(folder, 'repo.car')
    yield* report(
      options.json,
      { did, folder, car, blobs, missingBlobs },
      `Wrote repo.car and ${blobs} blobs to ${folder}.`,
    )
  }).pipe(Effect.provide(existingStorage(folderOf(options))))
