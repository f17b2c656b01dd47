import { existsSync } from 'node:fs'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { Effect, Layer } from 'effect'
import { REPO_HOST_ID, repoHostActor } from '../actors/desktop/repo-host-actor.ts'
import type { Owner } from '../machines/repo-host.ts'
import { storedState } from '../runtime/host/host.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { BlobFiles, blobFolder } from '../runtime/repo/blob-files.ts'
import { findRepo } from '../runtime/repo/repos.ts'
import { sqlActorStore } from '../runtime/store/actors.ts'
import type { Database, Stored } from '../runtime/store/database.ts'
import { desktopSchema } from '../runtime/store/schemas.ts'
import { sqliteLayer } from '../runtime/store/sqlite.ts'

export interface FolderOptions {
  readonly data: string | undefined
  readonly json: boolean
}

export const folderOf = ({ data }: FolderOptions): string =>
  resolve(data ?? join(homedir(), '.holdfast', 'desktop'))

export const databaseIn = (folder: string): string => join(folder, 'desktop.sqlite')

export const storageIn = (folder: string): Layer.Layer<Database | BlobFiles, Problem> =>
  Layer.merge(
    sqliteLayer(databaseIn(folder), desktopSchema),
    Layer.succeed(BlobFiles, blobFolder(join(folder, 'blobs'))),
  )

/** For commands beside the daemon, which may be running or not. */
export const existingStorage = (folder: string): Layer.Layer<Database | BlobFiles, Problem> =>
  Layer.unwrap(
    Effect.suspend(() =>
      existsSync(databaseIn(folder))
        ? Effect.succeed(storageIn(folder))
        : invalid(`No desktop has run in ${folder}. Name its folder with --data.`),
    ),
  )

/** Whose repo the folder holds. A desktop that was removed still knows. */
export const repoOwner: Stored<Owner> = Effect.gen(function* () {
  const owner = (yield* storedState(repoHostActor, yield* sqlActorStore, REPO_HOST_ID))?.context.owner
  return owner && (yield* findRepo(owner.did))
    ? owner
    : yield* invalid('This desktop holds no repo yet. Pair it, and promote it in the wallet.', 'NoRepo')
})
