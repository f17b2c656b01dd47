import { existsSync } from 'node:fs'
import { basename } from 'node:path'
import { Effect, type Scope } from 'effect'
import { checkAccounts, checkActors } from '../actors/relay/stored-check.ts'
import { checkBlobs } from '../runtime/check/blob-check.ts'
import { Findings } from '../runtime/check/findings.ts'
import { checkSecrets } from '../runtime/check/secret-check.ts'
import { MasterKey } from '../runtime/keys/master-key.ts'
import { openMasterKey } from '../runtime/keys/master-key-file.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { BlobFiles } from '../runtime/repo/blob-files.ts'
import { integrityFaults } from '../runtime/snapshot/sqlite-copy.ts'
import { Database } from '../runtime/store/database.ts'
import { readFact } from '../runtime/store/facts.ts'
import { readOnlyDatabase } from '../runtime/store/read-only.ts'
import { relaySchema } from '../runtime/store/schemas.ts'
import { checkSqlite } from '../runtime/store/sqlite-file.ts'
import { Faults, report } from '../runtime/terminal/output.ts'
import { blobsIn, checkBlobPlace } from './blob-place.ts'
import { directoryFileIn, relayFileIn } from './data-folder.ts'
import type { SettingOptions } from './settings/options.ts'
import {
  existingFolderOf,
  masterKeyFileOf,
  postgresOf,
  type StoredOptions,
  storageOf,
} from './stored-relay.ts'

/** It changes nothing and takes no lock, so a server may be running on the folder. */
export const checkFolder = Effect.fnUntraced(function* (
  options: SettingOptions,
): Effect.fn.Return<Findings, Problem, Scope.Scope> {
  const [folder, { blobStore }, found] = [
    yield* existingFolderOf(options),
    yield* storageOf(options),
    new Findings(),
  ]
  const postgres = yield* postgresOf(options)
  const sqliteFiles = postgres ? [] : [relayFileIn(folder), directoryFileIn(folder)]
  if (!postgres) yield* checkSqlite(relayFileIn(folder), relaySchema)
  for (const path of sqliteFiles.filter((path) => existsSync(path))) {
    const pages = Effect.sync(() => integrityFaults(path).map((fault) => found.add(basename(path), fault)))
    yield* found.during(basename(path), pages)
  }
  const [{ files }, keyFile] = [yield* blobsIn(folder, blobStore), yield* masterKeyFileOf(options)]
  // Without that fact, opening the key would make one.
  const secrets = Effect.flatMap(readFact('masterKeyCheck'), (known) =>
    known
      ? Effect.provideServiceEffect(checkSecrets(found), MasterKey, openMasterKey(keyFile))
      : invalid('the database does not say which master key is its own'),
  )
  yield* Effect.all([
    found.during('actors', checkActors(found)),
    found.during('sealed keys', secrets),
    found.during('accounts', checkAccounts(found)),
    found.during('blobs', Effect.andThen(checkBlobPlace(files, blobStore), checkBlobs(found))),
  ]).pipe(
    Effect.provideService(BlobFiles, files),
    Effect.provideService(Database, postgres ?? (yield* readOnlyDatabase(relayFileIn(folder)))),
  )
  return found
}, Effect.scoped)

export const check = Effect.fnUntraced(function* (
  options: StoredOptions,
): Effect.fn.Return<void, Problem | Faults> {
  const { faults, counts } = yield* checkFolder(options)
  if (faults.length > 0) {
    const problem = invalid(
      `The check found ${faults.length} ${faults.length === 1 ? 'fault' : 'faults'}.`,
      'DataDamaged',
    )
    return yield* new Faults({ problem, faults })
  }
  const checked = Object.entries(counts).map(([name, count]) => `${name} ${count}`)
  yield* report(options.json, { ...counts, faults }, `No fault was found. Checked: ${checked.join(', ')}.`)
})
