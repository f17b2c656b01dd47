// A server takes no snapshot itself. It runs `holdfast relay snapshot`, whose copying, hashing and memory are
// then another process's, at a lower priority.
import { setPriority } from 'node:os'
import { Effect, Redacted, type Scope } from 'effect'
import { DAY } from '../../machines/durations.ts'
import { addressOf, type Bucket } from '../../runtime/objects/object-store.ts'
import { messageOf, type Problem, unavailable } from '../../runtime/problem.ts'
import type { Settings, SnapshotSettings } from '../../runtime/relay-settings.ts'
import { keepTakingSnapshots } from '../../runtime/snapshot/schedule.ts'
import type { Database } from '../../runtime/store/database.ts'

type Variables = Record<string, string | undefined>

const variablesOf = (prefix: string, bucket: Bucket): Variables => ({
  [`${prefix}_ENDPOINT`]: bucket.endpoint,
  [`${prefix}_REGION`]: bucket.region,
  [`${prefix}_ACCESS_KEY_ID`]: Redacted.value(bucket.accessKeyId),
  [`${prefix}_SECRET_ACCESS_KEY`]: Redacted.value(bucket.secretAccessKey),
})

const failed = (why: string): Problem => unavailable(`The process that takes it ${why}.`, 'SnapshotFailed')

function outcomeOf(output: string, ending: string | number | null): Effect.Effect<string, Problem> {
  try {
    const { id, error } = JSON.parse(output)
    return error ? unavailable(error.message, error.code) : Effect.succeed(id)
  } catch {
    return failed(`ended with ${ending}`)
  }
}

const runCommand = Effect.fnUntraced(function* (
  variables: Variables,
): Effect.fn.Return<string, Problem, Scope.Scope> {
  // A compiled executable is its own script.
  const script = /\$bunfs|~BUN/.test(Bun.main)
    ? []
    : [...process.execArgv.filter((arg) => /^--(config|no-)/.test(arg)), Bun.main]
  const env = { ...process.env, ...variables }
  const child = yield* Effect.acquireRelease(
    Effect.try({
      try: () =>
        Bun.spawn([process.execPath, ...script, 'relay', 'snapshot', '--json'], { env, stderr: 'inherit' }),
      catch: (error) => failed(`did not start: ${messageOf(error)}`),
    }),
    (child) => Effect.sync(() => child.kill()),
  )
  yield* Effect.ignore(Effect.try(() => setPriority(child.pid, 10)))
  const [output] = yield* Effect.promise(() => Promise.all([new Response(child.stdout).text(), child.exited]))
  return yield* outcomeOf(output, child.signalCode ?? child.exitCode)
}, Effect.scoped)

export function scheduleSnapshots(
  folder: string,
  masterKeyFile: string | undefined,
  { blobStore, cluster }: Pick<Settings, 'blobStore' | 'cluster'>,
  settings: SnapshotSettings,
): Effect.Effect<never, never, Database> {
  const { place, retention } = settings
  return keepTakingSnapshots(
    settings,
    runCommand({
      HOLDFAST_DATA: folder,
      HOLDFAST_MASTER_KEY: masterKeyFile,
      HOLDFAST_DATABASE: cluster ? Redacted.value(cluster.database) : 'none',
      HOLDFAST_BLOB_STORE: blobStore ? addressOf(blobStore) : 'none',
      HOLDFAST_SNAPSHOTS: typeof place === 'string' ? place : addressOf(place),
      HOLDFAST_SNAPSHOT_RETENTION: String(retention / DAY),
      ...(blobStore && variablesOf('HOLDFAST_S3', blobStore)),
      ...(typeof place !== 'string' && variablesOf('HOLDFAST_SNAPSHOT_S3', place)),
    }),
  )
}
