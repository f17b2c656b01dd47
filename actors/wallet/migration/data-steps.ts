// The steps that find the account's data, and carry it over.

import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js'
import { Clock, Effect } from 'effect'
import { HOUR } from '../../../machines/durations.ts'
import type { Origin } from '../../../machines/migration.ts'
import { storedState } from '../../../runtime/host/host.ts'
import { signingKeyOf } from '../../../runtime/identity/authority.ts'
import { claimedHandle } from '../../../runtime/identity/did-document.ts'
import { invalid } from '../../../runtime/problem.ts'
import { counted } from '../../../runtime/terminal/sizes.ts'
import { lastStatus, RELAY_PATIENCE } from '../account-status.ts'
import { takeBackup } from '../backup/backup.ts'
import { fullest, type Generation, generations, latestGood } from '../backup/generations.ts'
import { restoreTo, verifiedCar } from '../backup/restore.ts'
import { DesktopFolder, hostSource } from '../backup/sources.ts'
import { tried } from '../ceremonies.ts'
import { ONBOARDING_ID, onboardingActor } from '../onboarding-actor.ts'
import { ownDid, planOf } from '../own-did.ts'
import { type InWallet, WalletStore } from '../wallet-services.ts'
import { checkDestination } from './destination.ts'
import { type Standing, setActive, standingAt } from './old-host.ts'
import { identityAt, type MigrationServices, type Move, newAccount, type Step } from './steps.ts'

/** A deactivated account does not change, so a host that gives this many versions of it is playing for time. */
export const MOST_ROUNDS = 4

export function ageOf({ takenAt }: Generation, now: number): string {
  const hours = Math.max(now - takenAt, 0) / HOUR
  if (hours < 1) return `${Math.floor(hours * 60)} minutes`
  return hours < 48 ? `${Math.floor(hours)} hours` : `${Math.floor(hours / 24)} days`
}

/** The one that is named, or else the latest good one that is still whole. */
const soundBackup = Effect.fnUntraced(function* (
  rev: string | undefined,
  why = '',
): InWallet<Generation, MigrationServices> {
  const all = (yield* generations).filter((generation) => (rev ? generation.rev === rev : !generation.shrunk))
  for (const generation of all) if (yield* Effect.isSuccess(verifiedCar(generation))) return generation
  return yield* invalid(
    `${why}This wallet has no ${all.length > 0 ? 'undamaged ' : ''}backup${rev ? ` ${rev}` : ''}. A desktop's folder will do too, with --from-desktop.`,
    'NoBackup',
  )
})

const contentsOf = ({ tree, preferences, blobs }: Generation): string =>
  bytesToHex(sha256(utf8ToBytes(JSON.stringify([tree, preferences, blobs.length]))))

/** A wrong password or a missing code is the user's to mend. Any other failure means that the host is of no help. */
const isUsersToMend = (code: string): boolean =>
  /^(Auth|Password|WrongUsage|Cancelled|InvalidToken|ExpiredToken)/.test(code)

export function* checkMove({ choices }: Move): Step {
  const did = yield* ownDid
  const { identity, data } = did
  const { relay, endpoint, kind } = identity
  const { changes } = yield* planOf(did, { change: (same) => same })
  // A relay that still answers is stopped from taking writes, also when the data comes from its desktop.
  const asks = choices.origin === 'host' || (choices.origin === 'folder' && kind === 'holdfast')
  const asked = asks ? yield* Effect.result(standingAt(identity)) : undefined
  const failure = choices.origin === 'host' && asked?._tag === 'Failure' ? asked.failure : undefined
  if (failure && kind === 'standard' && isUsersToMend(failure.code)) return yield* failure
  const standing: Standing | undefined = asked?._tag === 'Success' ? asked.success : undefined
  const silence = failure ? `${failure.message} ` : ''
  const origin: Origin = silence ? 'backup' : choices.origin

  const folder = yield* DesktopFolder
  if (origin === 'folder' && folder?.did && folder.did !== identity.did)
    return yield* invalid(`That desktop's folder holds ${folder.did}, not ${identity.did}.`)
  const backup = origin === 'backup' ? yield* soundBackup(choices.generation, silence) : undefined
  const onboarding = yield* storedState(onboardingActor, (yield* WalletStore).actors, ONBOARDING_ID)
  const email = standing?.email ?? (yield* lastStatus(identity))?.email ?? onboarding?.context.choices?.email
  const found = yield* checkDestination(choices, {
    ...identity,
    email,
    handle: (data && claimedHandle(data)) ?? '',
  })
  const sources: Record<Origin, string> = {
    host: 'Its data comes from the old host, which goes on serving until the last step.',
    folder: "Its data comes from the desktop's folder. Anything that is not in it is lost.",
    backup: `${silence}Its data comes from the backup of ${counted(backup?.records ?? 0, 'record')}, which is ${backup && ageOf(backup, yield* Clock.currentTimeMillis)} old. Anything later is lost.`,
  }
  const lines = [
    `The account moves from ${endpoint} to ${found.target.endpoint}, as ${found.handle}.`,
    sources[origin],
    ...changes,
  ]
  if (origin === 'folder' && folder?.unconfirmed?.length)
    lines.push(
      `The desktop never heard whether its last write went through, so that may be missing: ${folder.unconfirmed.slice(0, 5).join(', ')}.`,
    )
  if (origin === 'host' && !signingKeyOf(data))
    lines.push(
      "The old host's key is revoked, so it could have forged what it hands over. --from-backup does without it.",
    )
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
  const good = latestGood(all)
  const later = good && good.rev > generation.rev && good.tree !== generation.tree ? good : undefined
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
  // While a move waits, later backups may have taken the place of the one that it fetched.
  const kept = (yield* generations).find(({ rev }) => rev === move.generation)
  const generation =
    kept ?? (yield* move.origin === 'backup' ? soundBackup(move.generation) : freshBackup(move))
  const restored = yield* restoreTo(yield* newAccount(move), generation)
  return {
    type: 'data.copied',
    facts: { ...restored, copied: contentsOf(generation), records: generation.records },
  }
}

export function* freezeOld({ from, origin, wasActive }: Move): Step {
  const freeze = setActive(yield* identityAt(from), false)
  if (origin === 'host') yield* freeze
  else if (wasActive) yield* tried(freeze, RELAY_PATIENCE)
  return { type: 'old.frozen', facts: { frozen: true } }
}

export function* compareTrees(move: Move): Step {
  const [last, rounds] = [yield* freshBackup(move), (move.rounds ?? 0) + 1]
  if (contentsOf(last) === move.copied) return { type: 'trees.agreed' }
  if (rounds > MOST_ROUNDS)
    return yield* invalid(
      'The old account is deactivated, and still keeps changing. Abort, and move with --from-backup.',
      'StillChanging',
    )
  return { type: 'trees.differed', facts: { generation: last.rev, rounds } }
}
