import { readdir, readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { ExportOutlet, Shelf } from '../../actors/wallet/wallet-services.ts'
import { hasCode, replaceFile } from '../../runtime/store/durable-file.ts'
import { holdLock, storageIo } from '../../runtime/store/sqlite-file.ts'

const unlessAbsent =
  <A>(otherwise: A) =>
  (error: unknown): A => {
    if (hasCode(error, 'ENOENT')) return otherwise
    throw error
  }

export const shelfFolder = (folder: string): Shelf['Service'] => ({
  read: (name) =>
    storageIo(() =>
      readFile(join(folder, name)).then(
        (bytes): Uint8Array | undefined => new Uint8Array(bytes),
        unlessAbsent(undefined),
      ),
    ),
  write: (name, bytes) => storageIo(() => replaceFile(join(folder, name), [bytes])),
  list: (inner) =>
    storageIo(async () =>
      (await readdir(join(folder, inner)).catch(unlessAbsent<string[]>([]))).filter(
        (name) => !name.endsWith('.part'),
      ),
    ),
  remove: (name) => storageIo(() => rm(join(folder, name), { force: true })),
  claim: holdLock(
    join(folder, 'backup.lock'),
    'Another command is taking a backup. Try again when it has finished.',
  ),
})

export const exportFolder = (folder: string): ExportOutlet['Service'] => ({ save: shelfFolder(folder).write })
