import { Clock, Context, Duration, Effect, Layer } from 'effect'
import type { AccountEvent, AccountState, RelayKeys } from '../../machines/account.ts'
import {
  type AccountRow,
  insertAccount,
  type NewRow,
  rowById,
  rowByName,
  setGenesis,
} from '../../runtime/accounts/account-rows.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { capOf } from '../../runtime/accounts/tiers.ts'
import { withErrands } from '../../runtime/host/errands.ts'
import { host } from '../../runtime/host/host.ts'
import { Placement } from '../../runtime/host/placement.ts'
import type { PlcUpdate } from '../../runtime/identity/plc-operation.ts'
import { attempt, Problem, unavailable } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import type { Staged } from '../../runtime/repo/import.ts'
import { mending } from '../../runtime/repo/mend.ts'
import { onlyOnce } from '../../runtime/repo/receipts.ts'
import type { Repo } from '../../runtime/repo/repos.ts'
import type { WriteRequest } from '../../runtime/repo/write-plan.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import type { Statement } from '../../runtime/store/database.ts'
import { type AccountServices, type AccountTurn, accountActor } from './account-actor.ts'
import { catchUp, handOver } from './account-handover.ts'
import { adoptRepo } from './account-import.ts'
import { rename } from './account-rename.ts'
import { accountGone, type CommitRef, write } from './account-write.ts'
import { checkGenesis } from './genesis-check.ts'
import { lookUpResidence, residenceCheck, takeNews } from './residence.ts'

/** An account that has a DID and a repo here, whatever its standing. */
export interface Account extends AccountRow {
  readonly did: string
  readonly state: AccountState
}

export interface NewAccount extends NewRow {
  /** The DID that it brings, if it is moving in. */
  readonly did: string | null
  readonly hasWallet: boolean
}

/** The one way to reach an account. All that it takes is data, so it need not run where its caller does. */
export class Accounts extends Context.Service<
  Accounts,
  {
    /** By DID, handle or email. */
    find(name: string): Effect.Effect<Account | undefined, Problem>
    get(id: string): Effect.Effect<Account | undefined, Problem>
    /** Holds a handle and an email for an account that has no DID yet. */
    reserve(account: NewAccount, along?: ReadonlyArray<Statement>): Effect.Effect<void, Problem>
    /** The relay's keys for the account, which are made at the first call. */
    keys(id: string): Effect.Effect<RelayKeys, Problem>
    /** Keys to replace those, which count once the DID names them. Until then it gives the same again. */
    nextKeys(id: string): Effect.Effect<RelayKeys, Problem>
    /** Looks the DID up, and acts on what it says of the host and the signing key. */
    followDid(id: string): Effect.Effect<AccountState, Problem>
    /** The same, but only as often as before a write. With no news it does not wait for the account's turn. */
    refresh(id: string): Effect.Effect<AccountState, Problem>
    /** Submits the genesis and opens the repo. Gives the DID, also when it is called again. */
    publish(id: string, genesis: PlcUpdate): Effect.Effect<string, Problem>
    write(id: string, request: WriteRequest): Effect.Effect<CommitRef | undefined, Problem>
    /** Gives it a handle that has been vetted, in its DID and here. */
    rename(id: string, handle: string): Effect.Effect<void, Problem>
    /** Puts an imported repo in the place of `old`. */
    adopt(id: string, old: Repo, staged: Staged): Effect.Effect<void, Problem>
    /** Makes a desktop that is at the commit `from` the host. False if it is too far behind for that yet. */
    handOver(id: string, desktop: string, from: string): Effect.Effect<boolean, Problem>
    /** Puts the desktop's later repo in the place of `old`. */
    catchUp(id: string, desktop: string, old: Repo, staged: Staged): Effect.Effect<void, Problem>
    /** Tells the account's machine of a fact, and waits for an erasure that follows from it. */
    send(
      id: string,
      event: AccountEvent,
      along?: ReadonlyArray<Statement>,
    ): Effect.Effect<AccountState, Problem>
  }
>()('holdfast/Accounts') {}

/** Tells the account's machine, unless it knows already. */
export const inform = (account: string, event: AccountEvent): Effect.Effect<void, Problem, Accounts> =>
  Accounts.use((accounts) => accounts.send(account, event)).pipe(
    Effect.asVoid,
    Effect.catchIf(
      ({ code }) => code === 'EventRefused',
      () => Effect.void,
    ),
  )

/** To an app, a write that the fence stopped is one to try again. */
const asPassing = (problem: Problem): Problem =>
  problem.code === 'ActorChanged' ? unavailable(problem.message, 'ConcurrentWrite') : problem

const issueKeys = Effect.fnUntraced(function* (
  turn: AccountTurn,
  id: string,
  which: 'keys' | 'nextKeys',
): Effect.fn.Return<RelayKeys, Problem, AccountServices> {
  const issued = turn.state.context[which]
  if (issued) return issued
  const [keyring, did] = [yield* Keyring, (yield* rowById(id))?.did]
  // Anybody can reserve a key for a DID, which is harmless only for one that is moving in.
  const reserved = did && which === 'keys' ? yield* keyring.reservedFor(did) : undefined
  const { keys, statements } = keyring.issue(id, reserved)
  yield* turn.send({ type: 'keys.issued', keys }, statements)
  return keys
})

const acceptGenesis = Effect.fnUntraced(function* (
  turn: AccountTurn,
  id: string,
  genesis: PlcUpdate,
): Effect.fn.Return<string, Problem, AccountServices> {
  const { keys, hasWallet, did: known } = turn.state.context
  const row = yield* rowById(id)
  if (!row) return yield* accountGone()
  if (!keys)
    return yield* new Problem({
      status: 409,
      code: 'KeysMissing',
      message: "Ask for the relay's keys first.",
    })
  const { url: endpoint } = yield* RelaySettings
  const did = yield* attempt(() => checkGenesis(genesis, { keys, handle: row.handle, endpoint, hasWallet }))
  const event = { type: 'genesis.accepted', did } as const
  if (turn.state.can(event)) yield* turn.send(event, [setGenesis(id, did, genesis)])
  else if (did !== known) {
    return yield* new Problem({ status: 409, code: 'DidExists', message: `This account's DID is ${known}.` })
  }
  return did
})

export const accountsLayer: Layer.Layer<Accounts, Problem, AccountServices> = Layer.effect(
  Accounts,
  Effect.gen(function* () {
    const provide = Effect.provideContext(yield* Effect.context<AccountServices>())
    const actors = yield* host(accountActor, yield* sqlActorStore)

    const hosted = (row: AccountRow | undefined): Effect.Effect<Account | undefined, Problem> =>
      row
        ? Effect.map(actors.peek(row.id), (state) =>
            row.did && state?.matches('hosted') ? { ...row, did: row.did, state } : undefined,
          )
        : Effect.succeed(undefined)

    const checkResidence = residenceCheck()

    const writeTo = Effect.fnUntraced(function* (id: string, request: WriteRequest) {
      const [state, row] = [yield* actors.peek(id), yield* rowById(id)]
      if (!state || !row) return yield* accountGone()
      // Outside the mailbox, so that a slow directory holds up only the write that asks it.
      const [asking, news] = yield* Effect.timed(checkResidence(state))
      const cap = capOf(row, yield* RelaySettings)
      return yield* actors.turn(id, (turn) =>
        Effect.flatMap(takeNews(turn, state, news), () =>
          onlyOnce(
            request.receipt,
            mending(row.did ?? '', write(turn, request, cap, Duration.toMillis(asking))),
          ),
        ),
      )
    })

    const service: Accounts['Service'] = {
      find: (name) => provide(Effect.flatMap(rowByName(name), hosted)),
      get: (id) => provide(Effect.flatMap(rowById(id), hosted)),
      reserve: Effect.fnUntraced(function* ({ hasWallet, did, ...row }, along = []) {
        const createdAt = yield* Clock.currentTimeMillis
        yield* actors.create(
          row.id,
          { hasWallet },
          { changes: [insertAccount(row, did, createdAt), ...along] },
        )
      }),
      keys: (id) => provide(actors.turn(id, (turn) => issueKeys(turn, id, 'keys'))),
      nextKeys: (id) => provide(actors.turn(id, (turn) => issueKeys(turn, id, 'nextKeys'))),
      followDid: Effect.fnUntraced(function* (id) {
        const state = yield* actors.peek(id)
        if (!state?.matches('hosted')) return yield* accountGone()
        const news = yield* provide(lookUpResidence(state))
        return yield* actors.turn(id, (turn) => Effect.map(takeNews(turn, state, news), () => turn.state))
      }),
      refresh: Effect.fnUntraced(function* (id) {
        const state = yield* actors.peek(id)
        if (!state?.matches('hosted')) return yield* accountGone()
        const news = yield* provide(checkResidence(state))
        if (!news.some((event) => state.can(event))) return state
        return yield* actors.turn(id, (turn) => Effect.map(takeNews(turn, state, news), () => turn.state))
      }),
      publish: Effect.fnUntraced(function* (id, genesis) {
        const did = yield* provide(actors.turn(id, (turn) => acceptGenesis(turn, id, genesis)))
        const state = yield* actors.until(
          id,
          (it) => !it.matches({ provisioning: 'publishing' }) && !it.matches('erasing'),
        )
        const { setback } = state.context
        if (state.matches('hosted')) return did
        if (!setback) return yield* accountGone()
        return yield* new Problem({ ...setback, status: setback.code === 'DirectoryRefused' ? 400 : 503 })
      }),
      write: (id, request) => Effect.mapError(provide(writeTo(id, request)), asPassing),
      rename: (id, handle) => provide(actors.turn(id, (turn) => rename(turn, id, handle))),
      adopt: (id, old, staged) => provide(actors.turn(id, (turn) => adoptRepo(turn, old, staged))),
      handOver: (id, desktop, from) => provide(actors.turn(id, (turn) => handOver(turn, desktop, from))),
      catchUp: (id, desktop, old, staged) =>
        provide(actors.turn(id, (turn) => catchUp(turn, desktop, old, staged))),
      send: (id, event, along) =>
        Effect.flatMap(actors.send(id, event, along), (state) =>
          state.matches('erasing') ? actors.settled(id) : Effect.succeed(state),
        ),
    }
    const placement = yield* Placement
    const placed = withErrands(
      Accounts,
      [
        'keys',
        'nextKeys',
        'followDid',
        'refresh',
        'publish',
        'write',
        'rename',
        'adopt',
        'handOver',
        'catchUp',
        'send',
      ],
      service,
    )
    return {
      ...placed,
      // The account may move while the directory is being asked, and its next home takes that up.
      publish: (id, genesis) =>
        Effect.retry(placed.publish(id, genesis), { while: ({ code }) => code === 'NodeChanging', times: 3 }),
      // A write never leaves without a receipt, and keeps it if it is passed on.
      write: (id, request) =>
        Effect.suspend(() =>
          placement.isHere(id)
            ? service.write(id, request)
            : placed.write(id, { ...request, receipt: request.receipt ?? randomId() }),
        ),
    }
  }),
)
