// `holdfast relay copy`: from one machine's SQLite to PostgreSQL.
import { Effect, type Scope } from 'effect'
import { openMasterKey } from '../runtime/keys/master-key-file.ts'
import { s3Store } from '../runtime/objects/s3-store.ts'
import { invalid, type Problem } from '../runtime/problem.ts'
import { emptyFolderInto } from '../runtime/repo/blob-bucket.ts'
import { Database } from '../runtime/store/database.ts'
import { replaceFile } from '../runtime/store/durable-file.ts'
import { setFact } from '../runtime/store/facts.ts'
import { postgresDatabase } from '../runtime/store/postgres.ts'
import { beginCopy, endCopy } from '../runtime/store/postgres-schema.ts'
import { relaySchema } from '../runtime/store/schemas.ts'
import { sqliteDatabase } from '../runtime/store/sqlite.ts'
import { storageIo } from '../runtime/store/sqlite-file.ts'
import { copyTables } from '../runtime/store/table-copy.ts'
import { Faults, report, tell, wrongUsage } from '../runtime/terminal/output.ts'
import { blobFolderIn, blobPlaceOf, blobsIn, checkBlobPlace } from './blob-place.ts'
import { checkFolder } from './check.ts'
import { copiedMarkIn, lockFolder, relayFileIn } from './data-folder.ts'
import {
  databaseUrlOf,
  existingFolderOf,
  masterKeyFileOf,
  type StoredOptions,
  storageOf,
} from './stored-relay.ts'

export const copy = Effect.fnUntraced(function* (
  options: StoredOptions,
): Effect.fn.Return<void, Problem | Faults, Scope.Scope> {
  const [url, { blobStore }] = [yield* databaseUrlOf(options), yield* storageOf(options)]
  if (!url || !blobStore) return yield* wrongUsage('Say where to, with --database and --blob-store.')
  const folder = yield* existingFolderOf({ ...options, database: undefined })
  yield* lockFolder(folder)
  const from = yield* sqliteDatabase(relayFileIn(folder), relaySchema)
  const inFolder = Effect.provideService(Database, from)
  yield* inFolder(openMasterKey(yield* masterKeyFileOf(options)))
  yield* inFolder(checkBlobPlace((yield* blobsIn(folder, blobStore)).files, blobStore))

  const { database: to } = yield* postgresDatabase(url, relaySchema)
  yield* to.transact([beginCopy])
  yield* tell('Moving the blobs.')
  yield* from.transact([setFact('blobPlace', blobPlaceOf(blobStore))])
  yield* emptyFolderInto(blobFolderIn(folder), s3Store(blobStore))
  yield* tell('Copying the database.')
  const rows = yield* copyTables(relaySchema, from, to)
  yield* tell('Checking every repo, blob and key in the copy.')
  const { faults, counts } = yield* checkFolder(options)
  if (faults.length > 0) {
    const problem = invalid(
      'The copy is exact, but the data has faults. Mend them, and copy again.',
      'DataDamaged',
    )
    return yield* new Faults({ problem, faults })
  }
  // The folder is closed first: two relays with the same keys would fork every repo.
  yield* storageIo(() => replaceFile(copiedMarkIn(folder), [Buffer.from(`${new Date().toISOString()}\n`)]))
  yield* to.transact([endCopy])
  const total = Object.values(rows).reduce((sum, count) => sum + count, 0)
  yield* report(
    options.json,
    { ...counts, rows: total },
    `Copied and verified ${total} rows. Start each node with this --database, --blob-store and master key.`,
  )
}, Effect.scoped)
