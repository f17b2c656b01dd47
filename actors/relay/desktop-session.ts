import { Deferred, Effect } from 'effect'
import { isRevoked } from '../../machines/device.ts'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import type { DeviceRow } from '../../runtime/accounts/device-rows.ts'
import { departureOf } from '../../runtime/host/placement.ts'
import { commitIn, isSignedBy } from '../../runtime/repo/blocks.ts'
import { hasCommit, pastCommit } from '../../runtime/repo/history.ts'
import { soundRepoOf } from '../../runtime/repo/mend.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import type { Tunnel } from '../../runtime/tunnel/tunnel.ts'
import { accountGone } from './account-write.ts'
import { Accounts, inform } from './accounts.ts'
import { DesktopLines, Line } from './desktop-lines.ts'
import { Devices } from './devices.ts'
import type { Relayed, RelayServices } from './relay-services.ts'
import { checkRestoredKeys, revisionIfRestored } from './resumption.ts'

/** Long enough for a desktop to ask its directory for a key that it has not seen. */
const PATIENCE = 12 * SECOND

const compareHeads = Effect.fnUntraced(function* (
  line: Line,
  { id: desktop, account: id }: DeviceRow,
): Relayed<void> {
  // From here until the desktop agrees, the tree cannot change under a host.
  yield* inform(id, { type: 'desktop.lost', desktop })
  yield* checkRestoredKeys(id)
  const { cid } = yield* line.ask({ type: 'askHead' }, 'head', PATIENCE)
  const account = yield* (yield* Accounts).get(id)
  if (!account) return yield* accountGone()
  // Removed meanwhile, it would take the relay's own commits for forgeries.
  const device = yield* (yield* Devices).get(desktop)
  if (!device || isRevoked(device.state)) return yield* dismiss(line)
  const { did, state } = account
  const duty = state.hasTag('authority:desktop') ? 'host' : 'promoting'
  const waiting = state.context.successor === desktop ? 'promoting' : 'standby'
  const role = state.context.desktop === desktop ? duty : waiting
  const repo = yield* soundRepoOf(did)
  const base = (yield* pastCommit(did, repo.head))?.base ?? repo.head
  const restoredRev = yield* revisionIfRestored(did, (yield* pastCommit(did, base))?.rev ?? repo.rev)
  const stranger = cid === null || cid === repo.head || (yield* hasCommit(did, cid)) ? null : cid
  const { verdict } = yield* line.ask(
    { type: 'standing', head: repo.commitBlock, role, base, stranger, ...(restoredRev && { restoredRev }) },
    'verdict',
    PATIENCE,
  )
  line.verdict = verdict
  if (state.hasTag('bars:restored') && verdict === (role === 'host' ? 'inStep' : 'idle')) {
    yield* inform(id, { type: 'head.reported', desktop })
    if (role !== 'host') return
    yield* inform(id, { type: 'desktop.returned', desktop })
    return line.tell({ type: 'signed', head: (yield* repoOf(did)).commitBlock })
  }
  if (role !== 'host' || verdict !== 'inStep') return
  if (state.hasTag('desktopSigns') && !isSignedBy(commitIn(repo.commitBlock), device.publicKey))
    yield* inform(id, { type: 'signature.outdated' })
  yield* inform(id, { type: 'desktop.returned', desktop })
})

/** Tells a desktop its role and the relay's head, and hears what it makes of them. If that fails, it dials again. */
export const reconcile = (line: Line, device: DeviceRow): Effect.Effect<void, never, RelayServices> =>
  Effect.catch(line.alone.withPermit(compareHeads(line, device)), ({ message }) =>
    Effect.sync(() => line.close(message)),
  )

/** Says that a desktop is no longer a device of any account, and gives it a moment to take that in. */
export const dismiss = (line: Line): Effect.Effect<void> =>
  Effect.ensuring(
    Effect.ignore(line.ask({ type: 'removed' }, 'stored', SECOND)),
    Effect.sync(() => line.close('it was removed')),
  )

/** Serves a tunnel whose other end has proved `deviceKey`, until it closes. */
export const serveDesktop = Effect.fnUntraced(
  function* (tunnel: Tunnel, deviceKey: string) {
    const devices = yield* Devices
    const seen = Effect.catchIf(
      devices.authenticate(deviceKey),
      ({ status }) => status === 401,
      () => Effect.undefined,
    )
    const device = yield* seen
    if (!device) {
      const line = new Line(tunnel)
      return yield* Effect.raceFirst(dismiss(line), line.listen)
    }
    const lines = yield* DesktopLines
    // The device may live on a node that is gone. Its own deadline will say the same.
    const lost = Effect.timeout(devices.send(device.id, { type: 'connection.lost' }), 2 * SECOND)
    yield* Effect.addFinalizer(() => (lines.of(device.id) ? Effect.void : Effect.ignore(lost)))
    const line = yield* lines.attach(device.id, tunnel)
    const stayTrusted = Effect.forever(
      Effect.flatMap(Effect.delay(seen, MINUTE), (still) => (still ? Effect.void : dismiss(line))),
    )
    yield* Effect.raceAllFirst([
      line.listen,
      Deferred.await(line.closed),
      departureOf(device.account),
      Effect.andThen(reconcile(line, device), stayTrusted),
    ])
  },
  Effect.scoped,
  Effect.catch(({ message }) => Effect.logDebug(message)),
)
