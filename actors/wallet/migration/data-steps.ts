// The steps that find the account's data, and carry it over.
import { Clock, Effect } from 'effect'
import { HOUR } from '../../../machines/durations.ts'
import type { Origin } from '../../../machines/migration.ts'
import { signingKeyOf } from '../../../runtime/identity/authority.ts'
import { claimedHandle } from '../../../runtime/identity/did-document.ts'
import { invalid } from '../../../runtime/problem.ts'
import { lastStatus } from '../account-status.ts'
import { takeBackup } from '../backup/backup.ts'
import { fullest, type Generation, generations, latestGood } from '../backup/generations.ts'
import { restoreTo } from '../backup/restore.ts'
import { DesktopFolder, hostSource } from '../backup/sources.ts'
import { ownDid, planOf } from '../own-did.ts'
import type { InWallet } from '../wallet-services.ts'
import { checkDestination } from './destination.ts'
import { type Standing, setActive, standingAt } from './old-host.ts'
import { identityAt, type MigrationServices, type Move, newAccount, type Step } from './steps.ts'

export function ageOf({ takenAt }: Generation, now: number): string {
  const hours = Math.max(now - takenAt, 0) / HOUR
  if (hours < 1) return `${Math.floor(hours * 60)} minutes`
  return hours < 48 ? `${Math.floor(hours)} hours` : `${Math.floor(hours / 24)} days`
}

const generationNamed = Effect.fnUntraced(function* (
  rev: string | undefined,
  why = '',
): InWallet<Generation, MigrationServices> {
  const all = yield* generations
  const found = rev ? all.find((generation) => generation.rev === rev) : latestGood(all)
  return (
    found ??
    (yield* invalid(
      `${why}This wallet has no backup${rev ? ` ${rev}` : ''}. A desktop's folder will do too, with --from-desktop.`,
      'NoBackup',
    ))
  )
})

/** A wrong password or a missing code is the user's to mend. Any other failure means that the host is of no help. */
const isUsersToMend = (code: string): boolean =>
  /^(Auth|Password|WrongUsage|Cancelled|InvalidToken|ExpiredToken)/.test(code)

export function* checkMove({ choices }: Move): Step {
  const did = yield* ownDid
  const { identity, data } = did
  const { relay, endpoint, kind } = identity
  const { changes } = yield* planOf(did, { change: (same) => same })
  const asked = choices.origin === 'host' ? yield* Effect.result(standingAt(identity)) : undefined
  if (asked?._tag === 'Failure' && isUsersToMend(asked.failure.code)) return yield* asked.failure
  const standing: Standing | undefined = asked?._tag === 'Success' ? asked.success : undefined
  const silence = asked?._tag === 'Failure' ? `${asked.failure.message} ` : ''
  const origin: Origin = silence ? 'backup' : choices.origin

  const folder = yield* DesktopFolder
  if (origin === 'folder' && folder?.did && folder.did !== identity.did)
    return yield* invalid(`That desktop's folder holds ${folder.did}, not ${identity.did}.`)
  const backup = origin === 'backup' ? yield* generationNamed(choices.generation, silence) : undefined
  const email = standing?.email ?? (yield* lastStatus(identity))?.email
  const found = yield* checkDestination(choices, {
    ...identity,
    email,
    handle: (data && claimedHandle(data)) ?? '',
  })
  const sources: Record<Origin, string> = {
    host: 'Its data comes from the old host, which goes on serving until the last step.',
    folder: "Its data comes from the desktop's folder.",
    backup: `${silence}Its data comes from the backup of ${backup?.records} records, which is ${backup && ageOf(backup, yield* Clock.currentTimeMillis)} old. Anything later is lost.`,
  }
  const lines = [
    `The account moves from ${endpoint} to ${found.target.endpoint}, as ${found.handle}.`,
    sources[origin],
    ...changes,
  ]
  if (origin !== 'host' && found.target.kind === 'standard')
    lines.push("To open the account there, the DID first gets a signing key of this wallet's own.")
  const facts = {
    from: { relay, endpoint, kind },
    wasActive: standing?.active,
    oldHostKeys: standing?.hostKeys ?? [],
    oldSigningKey: signingKeyOf(data),
  }
  return {
    type: 'move.checked',
    facts: {
      ...found,
      ...facts,
      origin,
      generation: backup?.rev,
      review: { lines, question: 'Move the account?' },
    },
  }
}

/** A host that is being left may hand over a repo that it has emptied, and signed. */
const freshBackup = Effect.fnUntraced(function* ({
  origin,
  from,
}: Move): InWallet<Generation, MigrationServices> {
  const source =
    origin === 'folder' ? (yield* DesktopFolder)?.source : yield* hostSource(yield* identityAt(from))
  if (!source)
    return yield* invalid("This move is from a desktop's folder. Name it again with --from-desktop.")
  const generation = yield* takeBackup(source, { forMove: true })
  const all = yield* generations
  const later = all.find(
    ({ rev, tree, shrunk }) => rev > generation.rev && tree !== generation.tree && !shrunk,
  )
  if (!generation.shrunk && !later) return generation
  const doubt = later
    ? `is older than the backup ${later.rev}`
    : `has ${generation.records} records, and a backup has ${fullest(all)?.records}`
  return yield* invalid(
    `That repo ${doubt}. Abort, and move with --from-backup, or with --generation ${generation.rev} to take it as it is.`,
    'RepoShrank',
  )
})

export function* fetchData(move: Move): Step {
  return {
    type: 'data.fetched',
    facts: { generation: move.origin === 'backup' ? move.generation : (yield* freshBackup(move)).rev },
  }
}

export function* copyData(move: Move): Step {
  return {
    type: 'data.copied',
    facts: {
      missingBlobs: yield* restoreTo(yield* newAccount(move), yield* generationNamed(move.generation)),
    },
  }
}

export function* freezeOld({ from }: Move): Step {
  yield* setActive(yield* identityAt(from), false)
  return { type: 'old.frozen', facts: { frozen: true } }
}

export function* compareTrees(move: Move): Step {
  const contents = ({ tree, preferences, blobs }: Generation): string =>
    JSON.stringify([tree, preferences, blobs.length])
  const [copied, last] = [yield* generationNamed(move.generation), yield* freshBackup(move)]
  if (contents(copied) === contents(last)) return { type: 'trees.agreed' }
  return { type: 'trees.differed', facts: { generation: last.rev } }
}
