import { encode } from '@atproto/lex-cbor'
import { isValidTid } from '@atproto/syntax'
import { Duration, Effect } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Alarm, RepoHostState } from '../../machines/repo-host.ts'
import { setPending } from '../../runtime/desktop/desktop-rows.ts'
import { limits } from '../../runtime/limits.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { firstCommit, hasCommit } from '../../runtime/repo/history.ts'
import { queryBlocks } from '../../runtime/repo/records.ts'
import { findRepo, type Repo, repoOf } from '../../runtime/repo/repos.ts'
import { transact } from '../../runtime/store/database.ts'
import { type Answer, isRequest, type Request, type WithoutId } from '../../runtime/tunnel/messages.ts'
import type { Tunnel } from '../../runtime/tunnel/tunnel.ts'
import {
  Desktop,
  type DesktopServices,
  type HostTurn,
  note,
  type OnDesktop,
  pause,
} from './desktop-services.ts'
import { gatewayOf, ownerOf } from './own-keys.ts'
import { advance, align, build, isAuthentic, type Offered, readHead } from './own-repo.ts'
import { signForAccount } from './own-signature.ts'

/** Short enough that writes resume within five seconds of a relay's return, even after a dial that hung. */
const LONGEST_PAUSE = 1.5 * SECOND
const STEADY = 3 * SECOND

type Reply = WithoutId<Answer>
type Asked<Type> = Extract<Request, { type: Type }>

const raiseAlarm = (
  turn: HostTurn,
  reason: Alarm['reason'],
  { commit }: Offered,
): Effect.Effect<unknown, Problem> =>
  note(turn, { type: 'commit.unexplained', alarm: { reason, tree: commit.data.toString(), missed: null } })

const judge = Effect.fnUntraced(function* (
  turn: HostTurn,
  { head, role, base, stranger, restoredRev }: Asked<'standing'>,
): OnDesktop<Reply> {
  const [offered, { did }] = [yield* readHead(head), ownerOf(turn.state)]
  const lostByRelay = stranger !== null && stranger === (yield* findRepo(did))?.head
  const found = yield* align(turn, offered)
  // A relay that was restored may have signed its old tree afresh since, or be from before our history began.
  const isEarlier = restoredRev !== undefined && restoredRev < ((yield* firstCommit(did))?.rev ?? '')
  // With the commits delivered it is still ahead by its blobs, and removing it would strand them.
  const owesBlobs = found === 'inStep' && turn.state.matches({ paired: { duty: 'restoring' } })
  const ahead =
    found === 'ahead' ||
    owesBlobs ||
    (found === 'unknown' && lostByRelay && (isEarlier || (yield* hasCommit(did, base))))
  if (ahead && role !== 'standby')
    return yield* Effect.as(note(turn, { type: 'relay.behind' }), {
      type: 'verdict',
      verdict: 'ahead',
    } as const)
  if (found === 'inStep' && role === 'host')
    return yield* Effect.as(note(turn, { type: 'heads.agreed' }), {
      type: 'verdict',
      verdict: 'inStep',
    } as const)
  if (!ahead && found !== 'inStep' && (role === 'host' || turn.state.context.hasHosted)) {
    yield* raiseAlarm(turn, found === 'unsigned' ? found : lostByRelay ? 'diverged' : 'behind', offered)
    return { type: 'verdict', verdict: 'alarmed' }
  }
  yield* note(
    turn,
    role === 'promoting'
      ? { type: 'promotion.offered', upToDate: found === 'inStep' }
      : { type: ahead ? 'promotion.forgotten' : 'promotion.withdrawn' },
  )
  return { type: 'verdict', verdict: 'idle' }
})

/** The repo at the relay's head, for a desktop that is building. Any other head is declined. */
const atHead = Effect.fnUntraced(function* (turn: HostTurn, head: Uint8Array): OnDesktop<Repo> {
  if (!turn.state.hasTag('builds')) return yield* invalid('This desktop is not hosting.')
  const offered = yield* readHead(head)
  const found = yield* align(turn, offered)
  if (found === 'unsigned' || found === 'unknown')
    yield* raiseAlarm(turn, found === 'unsigned' ? found : 'diverged', offered)
  if (found !== 'inStep') return yield* invalid("The relay's head is not this desktop's.")
  if (turn.state.hasTag('follows')) yield* turn.send({ type: 'heads.agreed' })
  return yield* repoOf(ownerOf(turn.state).did)
})

const buildNext = Effect.fnUntraced(function* (
  turn: HostTurn,
  { head, rev, changes }: Asked<'build'>,
): OnDesktop<Reply> {
  const repo = yield* atHead(turn, head)
  if ((yield* Desktop).live.stopping) return yield* invalid('This desktop is stopping.')
  if (!isValidTid(rev) || rev <= repo.rev || changes.length > limits.commitOperations)
    return yield* invalid('That is no next commit.')
  const built = yield* build(turn, repo, rev, changes)
  // Stored before it is handed over: after a crash, this is how the desktop knows the commit for its own.
  yield* transact(
    setPending(repo.did, { parent: repo.head, rev, tree: built.draft.commit.data.toString(), changes }),
  )
  turn.memory.built = { ...built, parent: repo.head }
  return { type: 'built', commit: encode(built.draft.commit) }
})

const follow = Effect.fnUntraced(function* (
  turn: HostTurn,
  { head, changes }: Asked<'follow'>,
): OnDesktop<Reply> {
  const { state } = turn
  if (!state.hasTag('follows') || (state.context.hasHosted && changes.length > 0))
    return yield* invalid('This desktop is not being promoted.')
  const [offered, repo] = [yield* readHead(head), yield* repoOf(ownerOf(state).did)]
  if (!(yield* isAuthentic(state, offered.commit)))
    return yield* invalid("The commit is not signed by the DID's key.")
  yield* advance(turn, repo, yield* build(turn, repo, offered.commit.rev, changes), offered)
  return { type: 'stored' }
})

const answer = Effect.fnUntraced(function* (turn: HostTurn, request: Request): OnDesktop<Reply> {
  switch (request.type) {
    case 'askHead':
      return { type: 'head', cid: (yield* findRepo(ownerOf(turn.state).did))?.head ?? null }
    case 'standing':
      return yield* judge(turn, request)
    case 'follow':
      return yield* follow(turn, request)
    case 'build':
      return yield* buildNext(turn, request)
    case 'signed':
      return yield* Effect.as(atHead(turn, request.head), { type: 'stored' } as const)
    case 'sign':
      return {
        type: 'signature',
        signature: yield* signForAccount(turn.state, atHead(turn, request.head), request.bytes),
      }
    case 'read': {
      const { did } = yield* atHead(turn, request.head)
      const records = yield* queryBlocks(did, {
        ...request.query,
        limit: Math.min(Math.max(request.query.limit, 1), 100),
      }).pipe(Effect.mapError(({ message }) => invalid(message)))
      const fits = records.reduce((sum, { bytes }) => sum + bytes.length, 0) <= limits.recordBytes
      return fits
        ? { type: 'records', records }
        : yield* invalid('That is too much to send between two writes.')
    }
    case 'removed':
      return yield* Effect.as(turn.send({ type: 'desktop.removed', deviceId: randomId() }), {
        type: 'stored',
      } as const)
  }
})

const serve = Effect.fnUntraced(function* (tunnel: Tunnel): OnDesktop<never> {
  const desktop = yield* Desktop
  for (let latest = 0; ; ) {
    const request = yield* tunnel.receive
    if (!isRequest(request) || request.id <= latest) continue
    latest = request.id
    // A refusal is an answer. A fault of our own, such as a full disk, ends the tunnel.
    yield* desktop.turn((turn) =>
      answer(turn, request).pipe(
        Effect.catchIf(
          ({ status }) => status === 400,
          ({ message }) => Effect.succeed<Reply>({ type: 'declined', reason: message }),
        ),
        Effect.map((reply) => tunnel.send({ ...reply, id: request.id })),
        // A new tunnel starts with a comparison of heads, which tells the relay of the alarm.
        Effect.tap(() =>
          Effect.sync(
            () =>
              request.type !== 'standing' &&
              turn.state.context.alarm &&
              request.type !== 'askHead' &&
              tunnel.close('of an alarm'),
          ),
        ),
      ),
    )
  }
})

/** Dials the relay, answers it for as long as the tunnel lasts, and dials again. */
export const keepTunnel = Effect.fnUntraced(function* (state: RepoHostState): OnDesktop<never> {
  const [desktop, gateway] = [yield* Desktop, yield* gatewayOf(state)]
  const { live } = desktop
  const tell = (type: 'tunnel.opened' | 'tunnel.lost'): Effect.Effect<unknown, Problem> =>
    desktop.turn((turn) => note(turn, { type }))
  const session: Effect.Effect<never, Problem, DesktopServices> = Effect.scoped(
    Effect.gen(function* () {
      const tunnel = yield* gateway.dial
      yield* Effect.acquireRelease(
        Effect.sync(() => Object.assign(live, { tunnel, trouble: undefined })),
        () => Effect.sync(() => Object.assign(live, { tunnel: undefined })),
      )
      yield* tell('tunnel.opened')
      live.blobsChanged.openUnsafe()
      return yield* serve(tunnel)
    }),
  )
  for (let attempt = 0; ; attempt++) {
    yield* tell('tunnel.lost')
    const [lasted, problem] = yield* Effect.timed(Effect.flip(session))
    live.trouble = problem.message
    if (Duration.toMillis(lasted) > STEADY) attempt = 0
    yield* tell('tunnel.lost')
    yield* pause(attempt, LONGEST_PAUSE)
  }
})
