import { HOUR } from '../../machines/durations.ts'
import { folderStore } from '../../runtime/objects/folder-store.ts'
import { s3Store } from '../../runtime/objects/s3-store.ts'
import { counted } from '../../runtime/terminal/sizes.ts'
import { reasonOf } from './ask.ts'
import { type Finding, fail, ok, type Patient, warn } from './finding.ts'

/** One that is due may be under way. */
const GRACE = 2 * HOUR

export async function checkSnapshots({ settings, snapshots: record, folder }: Patient): Promise<Finding> {
  if (!settings.snapshots)
    return warn(
      'No snapshots are taken, so a lost disk would lose the accounts.',
      'Set --snapshots to a folder on another disk, or to s3://BUCKET/PREFIX.',
    )
  const [{ place, interval }, { success, failure }] = [settings.snapshots, record]
  const store = typeof place === 'string' ? folderStore(place) : s3Store(place)
  const takeOne = `run "holdfast relay snapshot --data ${folder}"`
  if (failure)
    return fail(
      `The last ${failure.count === 1 ? 'snapshot' : `${failure.count} snapshots`} failed. ${failure.message}`,
      `Mend that, then ${takeOne}.`,
    )
  const none = success?.place !== store.name
  try {
    const manifest = await store.get(`snapshots/${success?.id ?? 'none'}/manifest.json`)
    if (!success || none)
      return warn(`None has been taken in ${store.name} yet.`, `Start the relay, or ${takeOne}.`)
    if (!manifest)
      return fail(
        `The last snapshot, ${success.id}, is gone from ${store.name}.`,
        `See that its disk is mounted and that nothing else removes files there, then ${takeOne}.`,
      )
  } catch (error) {
    return fail(
      `${store.name} cannot be read: ${reasonOf(error)}.`,
      'Check --snapshots, and its permissions or its S3 login.',
    )
  }
  const age = Date.now() - success.at
  const last = `The last, ${success.id}, is ${counted(Math.max(Math.floor(age / HOUR), 0), 'hour')} old`
  if (age > interval + GRACE)
    return fail(`${last}, and the next is overdue.`, `Restart the relay with these settings, or ${takeOne}.`)
  return success.missingBlobs > 0
    ? warn(
        `${last}, and lacks ${counted(success.missingBlobs, 'blob')} that the relay has lost.`,
        `Run "holdfast relay check --data ${folder}", which names them.`,
      )
    : ok(`${last}.`)
}
