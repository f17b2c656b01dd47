import { resolve } from 'node:path'
import { Effect } from 'effect'
import { knownSigningKey } from '../runtime/desktop/desktop-rows.ts'
import type { Problem } from '../runtime/problem.ts'
import { auditRepo } from '../runtime/repo/audit.ts'
import { checkVacantFolder, exportToFolder } from '../runtime/repo/export-folder.ts'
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

export const exportFolder = (
  options: FolderOptions & { readonly out: string | undefined },
): Effect.Effect<void, Problem> =>
  Effect.gen(function* () {
    const { did, handle } = yield* repoOwner
    const folder = resolve(options.out ?? `${handle.replace(/[^\w.-]/g, '_')}-export`)
    yield* checkVacantFolder(folder)
    const { blobs, missingBlobs } = yield* exportToFolder(did, folder)
    yield* tellMissing(missingBlobs)
    const car = resolve(folder, 'repo.car')
    yield* report(
      options.json,
      { did, folder, car, blobs, missingBlobs },
      `Wrote repo.car and ${blobs} blobs to ${folder}.`,
    )
  }).pipe(Effect.provide(existingStorage(folderOf(options))))
