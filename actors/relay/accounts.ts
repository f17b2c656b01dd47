import { Clock, Context, Effect, Layer } from 'effect'
import type { AccountEvent, AccountState, RelayKeys } from '../../machines/account.ts'
import {
  type AccountRow,
  insertAccount,
  rowById,
  rowByName,
  setGenesis,
} from '../../runtime/accounts/account-rows.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { host } from '../../runtime/host/host.ts'
import type { PlcUpdate } from '../../runtime/identity/plc-operation.ts'
import { attempt, Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import type { WriteRequest } from '../../runtime/repo/write-plan.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import type { Statement } from '../../runtime/store/database.ts'
import { type AccountServices, type AccountTurn, accountActor } from './account-actor.ts'
import { barred, type CommitRef, write } from './account-write.ts'
import { checkGenesis } from './genesis-check.ts'

/** An account that has a DID and a repo here, whatever its standing. */
export interface Account extends AccountRow {
  readonly did: string
  readonly state: AccountState
}

export interface NewAccount extends Omit<AccountRow, 'did' | 'createdAt'> {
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
    /** Submits the genesis and opens the repo. Gives the DID, also when it is called again. */
    publish(id: string, genesis: PlcUpdate): Effect.Effect<string, Problem>
    write(id: string, request: WriteRequest): Effect.Effect<CommitRef | undefined, Problem>
    /** Tells the account's machine of a fact, and waits for the work that follows from it. */
    send(
      id: string,
      event: AccountEvent,
      along?: ReadonlyArray<Statement>,
    ): Effect.Effect<AccountState, Problem>
  }
>()('holdfast/Accounts') {}

const issueKeys = Effect.fnUntraced(function* (
  turn: AccountTurn,
  id: string,
): Effect.fn.Return<RelayKeys, Problem, AccountServices> {
  if (turn.state.context.keys) return turn.state.context.keys
  const { keys, statements } = (yield* Keyring).issue(id)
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
  if (!row) return yield* barred.notHosted()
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

    return {
      find: (name) => provide(Effect.flatMap(rowByName(name), hosted)),
      get: (id) => provide(Effect.flatMap(rowById(id), hosted)),
      reserve: Effect.fnUntraced(function* ({ hasWallet, ...row }, along = []) {
        const createdAt = yield* Clock.currentTimeMillis
        yield* actors.create(
          row.id,
          { hasWallet },
          { changes: [insertAccount({ ...row, createdAt }), ...along] },
        )
      }),
      keys: (id) => provide(actors.turn(id, (turn) => issueKeys(turn, id))),
      publish: Effect.fnUntraced(function* (id, genesis) {
        const did = yield* provide(actors.turn(id, (turn) => acceptGenesis(turn, id, genesis)))
        const state = yield* actors.settled(id)
        const { setback } = state.context
        if (state.matches('hosted')) return did
        if (!setback) return yield* barred.notHosted()
        return yield* new Problem({ ...setback, status: setback.code === 'DirectoryRefused' ? 400 : 503 })
      }),
      write: (id, request) => provide(actors.turn(id, (turn) => write(turn, request))),
      send: (id, event, along) => Effect.andThen(actors.send(id, event, along), actors.settled(id)),
    }
  }),
)
