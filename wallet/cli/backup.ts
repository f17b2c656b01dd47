import { resolve } from 'node:path'
import { Effect } from 'effect'
import { takeBackup } from '../../actors/wallet/backup/backup.ts'
import { type Generation, generations } from '../../actors/wallet/backup/generations.ts'
import { exportGeneration } from '../../actors/wallet/backup/restore.ts'
import { hostSource } from '../../actors/wallet/backup/sources.ts'
import { signOut } from '../../actors/wallet/hosts.ts'
import { heldIdentity } from '../../actors/wallet/identity.ts'
import { ExportOutlet } from '../../actors/wallet/wallet-services.ts'
import type { Problem } from '../../runtime/problem.ts'
import { checkVacantFolder } from '../../runtime/repo/export-folder.ts'
import { columns, report, tell } from '../../runtime/terminal/output.ts'
import { existingWallet, homeOf, type WalletOptions } from './home.ts'
import { exportFolder } from './shelf-folder.ts'
import { terminalServices } from './terminal-services.ts'

interface BackupOptions extends WalletOptions {
  readonly list: boolean
  readonly accept: boolean
  readonly out: string | undefined
}

export const describeMissing = (cids: ReadonlyArray<string>): string =>
  cids.length === 0 ? '' : `\nThese blobs are named by records, and could not be had:\n  ${cids.join('\n  ')}`

export function describeBackup({ rev, records, blobs, missingBlobs, shrunk }: Generation): string {
  const doubt =
    '\nIt has under half the records of an earlier backup, which stays the one that a move uses. If you deleted them, run "holdfast wallet backup --accept".'
  return `Backed up and verified, at revision ${rev}: ${records} records, ${blobs.length} blobs.${describeMissing(missingBlobs)}${shrunk ? doubt : ''}`
}

const summaryOf = ({
  rev,
  records,
  blobs,
  missingBlobs,
  shrunk,
  takenAt,
}: Generation): Record<string, unknown> => ({
  rev,
  records,
  blobs: blobs.length,
  missingBlobs,
  shrunk,
  takenAt: new Date(takenAt).toISOString(),
})

export const backup = (options: BackupOptions): Effect.Effect<void, Problem> =>
  Effect.gen(function* () {
    const identity = yield* heldIdentity
    if (options.list) {
      const all = (yield* generations).map(summaryOf)
      const rows = all.map(({ rev, takenAt, records, blobs, shrunk }) =>
        [rev, takenAt, records, blobs, shrunk ? 'shrunk' : ''].map(String),
      )
      return yield* report(
        options.json,
        { generations: all },
        columns([['Revision', 'Taken', 'Records', 'Blobs', ''], ...rows]),
      )
    }
    const out = options.out && resolve(options.out)
    if (out) yield* checkVacantFolder(out)
    const generation = yield* takeBackup(yield* hostSource(identity), { vouched: options.accept })
    yield* signOut(identity.relay)
    if (out) yield* Effect.provideService(exportGeneration(generation), ExportOutlet, exportFolder(out))
    if (options.json && generation.shrunk) yield* tell(describeBackup(generation))
    yield* report(options.json, summaryOf(generation), describeBackup(generation))
  }).pipe(Effect.provide([existingWallet(homeOf(options)), terminalServices(options)]))
