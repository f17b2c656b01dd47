// What a wallet or a desktop asks of the relay about who holds the repo.

import { Effect } from 'effect'
import { isRevoked } from '../../machines/device.ts'
import { SECOND } from '../../machines/durations.ts'
import type { DeviceRow } from '../../runtime/accounts/device-rows.ts'
import { capOf } from '../../runtime/accounts/tiers.ts'
import { backlogAfter } from '../../runtime/firehose/backlog.ts'
import { errand } from '../../runtime/host/errands.ts'
import { forbidden, invalid, Problem, unavailable } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { storeBlob } from '../../runtime/repo/blob-upload.ts'
import { isWanted } from '../../runtime/repo/blobs.ts'
import { isSignedBy } from '../../runtime/repo/blocks.ts'
import { hasCommit, pastCommit } from '../../runtime/repo/history.ts'
import { receiveCar, stageRepo } from '../../runtime/repo/import.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import type { Change } from '../../runtime/tunnel/messages.ts'
import { tunnelDown } from '../../runtime/tunnel/pipe.ts'
import { copyOutdated } from './account-handover.ts'
import { type Account, Accounts } from './accounts.ts'
import { DECLINED, DesktopLines, type Line } from './desktop-lines.ts'
import { dismiss, reconcile } from './desktop-session.ts'
import { type Device, Devices } from './devices.ts'
import { checkAuthorship } from './migration.ts'
import type { Relayed } from './relay-services.ts'

const FOLLOW_PATIENCE = 10 * SECOND
const MOST_ROUNDS = 200
/** So few that the desktop can take them while writes wait. */
const LAST_CHANGES = 100

const conflict = (code: string, message: string): Problem => new Problem({ status: 409, code, message })

export const startPromotion = errand(
  'startPromotion',
  Effect.fnUntraced(function* ({ id, state }: Account, device: Device, replacing = false): Relayed<void> {
    const { desktop, successor } = state.context
    if (desktop === device.id || successor === device.id) return
    if (device.state.context.role !== 'desktop' || isRevoked(device.state))
      return yield* invalid('Only a paired desktop can be promoted.')
    const event = {
      type: desktop && replacing ? 'succession.started' : 'promotion.started',
      desktop: device.id,
    } as const
    if (desktop && !state.can(event)) {
      const remedy = replacing ? 'Remove it first.' : 'Remove it first, or use --replace.'
      return yield* conflict(
        'DesktopExists',
        `The desktop ${successor ?? desktop} has the repo already. ${remedy}`,
      )
    }
    if (state.hasTag('desktopSigns'))
      return yield* conflict(
        'DesktopSigns',
        'The present desktop signs. Run "holdfast wallet signer relay" first.',
      )
    yield* (yield* Accounts).send(id, event)
    const line = (yield* DesktopLines).of(device.id)
    if (line) yield* reconcile(line, device)
  }),
  ({ id }) => id,
)

/** A successor that has stored a commit of the relay's history holds all that the old desktop did up to it. */
const retirePredecessor = Effect.fnUntraced(function* (
  id: string,
  successor: string,
  at: string,
  lacksBlobs: boolean,
): Relayed<void> {
  const account = yield* (yield* Accounts).get(id)
  if (account?.state.context.successor !== successor) return
  if (!(yield* hasCommit(account.did, at))) return yield* copyOutdated()
  // It fetches them before it asks again.
  if (lacksBlobs) return yield* unavailable('The desktop has blobs to fetch first.', 'DesktopBehind')
  yield* removeDevice({ id: account.state.context.desktop ?? '', account: id })
})

/** Every form of a blob reference has this key. A false match costs one more round. */
const mayNameBlob = ({ bytes }: Change): boolean => bytes !== null && Buffer.from(bytes).includes('mimeType')

const chase = Effect.fnUntraced(function* ({ id, did }: Account, desktop: string, line: Line): Relayed<void> {
  let { cid: at } = yield* line.ask({ type: 'askHead' }, 'head', FOLLOW_PATIENCE)
  let lacksBlobs = false
  for (let round = 0; at !== null && round < MOST_ROUNDS; round++) {
    const backlog = yield* backlogAfter(did, at)
    if (backlog) {
      yield* line.ask(
        { type: 'follow', head: backlog.head.bytes, changes: backlog.changes },
        'stored',
        FOLLOW_PATIENCE,
      )
      at = backlog.head.cid
      lacksBlobs ||= backlog.changes.some(mayNameBlob)
    }
    const close: boolean = !backlog || (backlog.complete && backlog.changes.length <= LAST_CHANGES)
    if (close) yield* retirePredecessor(id, desktop, at, lacksBlobs)
    if (close && (yield* (yield* Accounts).handOver(id, desktop, at))) return
  }
  return yield* at === null
    ? copyOutdated()
    : unavailable('The desktop has not caught up with the writes yet.', 'DesktopBehind')
})

/** A desktop that has its copy is sent what was written meanwhile, while writes go on, and then takes over. */
export const finishPromotion = errand(
  'finishPromotion',
  Effect.fnUntraced(function* (account: Account, desktop: string): Relayed<void> {
    const { desktop: holder, successor } = account.state.context
    if (holder !== desktop && successor !== desktop)
      return yield* forbidden('Only the wallet can start a promotion.')
    if (holder === desktop && account.state.hasTag('authority:desktop')) return
    const line = (yield* DesktopLines).of(desktop)
    if (!line) return yield* tunnelDown('the desktop is not connected')
    yield* Effect.mapError(line.alone.withPermit(chase(account, desktop, line)), (problem) =>
      problem.code === DECLINED ? copyOutdated() : problem,
    )
  }),
  ({ id }) => id,
)

/** Whether a restored relay has yet to hear what this desktop has. */
const isAwaited = Effect.fnUntraced(function* (id: string): Relayed<boolean> {
  const device = yield* (yield* Devices).get(id)
  const state = device && (yield* (yield* Accounts).get(device.account))?.state
  return state?.context.desktop === id && state.hasTag('bars:restored')
})

/** The relay's copy is whole, so it takes the repo back at once, whether the desktop is there or not. */
export const removeDevice = errand(
  'removeDevice',
  Effect.fnUntraced(function* ({ id }: Pick<DeviceRow, 'id' | 'account'>): Relayed<void> {
    const line = (yield* DesktopLines).of(id)
    if (line?.verdict === 'ahead' || (line && !line.verdict && (yield* isAwaited(id)))) {
      return yield* conflict(
        'RelayBehind',
        'This desktop has commits or blobs that the relay lacks, and is sending them. Try again when it has.',
      )
    }
    yield* (yield* Devices).revoke(id)
    if (line) yield* dismiss(line)
  }),
  ({ account }) => account,
)

const checkHolder = ({ state }: Account, desktop: string): Effect.Effect<void, Problem> =>
  state.context.desktop === desktop
    ? Effect.void
    : forbidden('This is only for the desktop that holds the repo.')

/** Takes back commits that the relay signed and has lost. Nothing else passes, or this would sign any tree. */
export const restoreRepo = Effect.fnUntraced(function* (
  account: Account,
  desktop: string,
  chunks: AsyncIterable<Uint8Array>,
) {
  yield* checkHolder(account, desktop)
  const { did, state } = account
  const old = yield* repoOf(did)
  const received = yield* receiveCar(chunks)
  const { commit, head } = received
  // The relay may have signed with a key that was made after the snapshot, and is lost.
  if (state.hasTag('bars:restored')) yield* checkAuthorship(account, received)
  else if (commit.did !== did || !isSignedBy(commit, state.context.keys?.signingKey ?? ''))
    return yield* forbidden('The relay did not sign that commit.')
  // The relay's history starts at the promotion. A commit from before that is known by its revision.
  const base = yield* pastCommit(did, (yield* pastCommit(did, old.head))?.base ?? old.head)
  if ((yield* hasCommit(did, head.cid.toString())) || commit.rev <= (base ?? old).rev) {
    return yield* conflict('NotBehind', 'The relay is past that commit.')
  }
  yield* (yield* Accounts).catchUp(account.id, desktop, old, yield* stageRepo(received, commit.rev))
}, Effect.scoped)

export const restoreBlob = Effect.fnUntraced(function* (
  account: Account,
  desktop: string,
  { cid, mimeType, chunks }: { cid: string; mimeType: string; chunks: AsyncIterable<Uint8Array> },
): Relayed<void> {
  yield* checkHolder(account, desktop)
  if (!(yield* isWanted(yield* repoOf(account.did), cid)))
    return yield* conflict('NotBehind', 'The relay does not lack that blob.')
  const stored = yield* storeBlob(account.did, chunks, mimeType, capOf(account, yield* RelaySettings))
  if (stored.cid !== cid) return yield* invalid(`The body is not the blob ${cid}.`)
})
