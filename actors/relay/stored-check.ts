// Checks each account against what its own state says must hold.
import { Effect, Stream } from 'effect'
import type { AnyStateMachine } from 'xstate'
import { type AccountState, networkStatus } from '../../machines/account.ts'
import { checkChain } from '../../runtime/check/chain-check.ts'
import type { Findings } from '../../runtime/check/findings.ts'
import { checkRepo } from '../../runtime/check/repo-check.ts'
import { storedState } from '../../runtime/host/host.ts'
import { decodePosition, type Versioned } from '../../runtime/host/stored-state.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { findRepo } from '../../runtime/repo/repos.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { all, Database, first, sql } from '../../runtime/store/database.ts'
import { rowsOf } from '../../runtime/store/read-only.ts'
import { accountActor } from './account-actor.ts'
import { deviceActor } from './devices.ts'
import { escrowActor } from './escrow-actor.ts'
import { brokerActor } from './pairing-broker.ts'

type Checks = Effect.Effect<void, Problem, Database>

const kinds: ReadonlyArray<Versioned<AnyStateMachine>> = [accountActor, deviceActor, escrowActor, brokerActor]

export const checkActors = (found: Findings): Checks =>
  Stream.runForEach(
    rowsOf<{ machine: string; id: string; state: string }>(
      (
        last,
      ) => sql`SELECT machine, id, state FROM actors WHERE (machine, id) > (${last?.machine ?? ''}, ${last?.id ?? ''})
        ORDER BY machine, id LIMIT 500`,
    ),
    ({ machine, id, state }) => {
      found.counts.actors++
      const kind = kinds.find((candidate) => candidate.machine.id === machine)
      return found.during(
        `${machine} ${id}`,
        kind ? attempt(() => decodePosition(kind, state)) : invalid('a relay has no such machine'),
      )
    },
  )

/** The head is another's, or waits to be signed afresh. */
const isBetweenKeys = (state: AccountState): boolean =>
  !state.hasTag('relaySigns') || state.hasTag('arriving') || state.hasTag('bars:restored')

const checkAccount = Effect.fnUntraced(function* (
  found: Findings,
  id: string,
): Effect.fn.Return<void, Problem, Database> {
  const row = yield* first<{ did: string | null }>(sql`SELECT did FROM accounts WHERE id = ${id}`)
  if (!row) return
  // A state that cannot be read is named with the other actors', and the repo is still worth checking.
  const state = yield* Effect.orElseSucceed(storedState(accountActor, yield* sqlActorStore, id), () => null)
  if (state === undefined) found.add(row.did ?? `account ${id}`, 'it has no stored state')
  if (!row.did || (state && !state.matches('hosted'))) return
  const repo = yield* findRepo(row.did)
  if (!repo) return state ? found.add(row.did, 'its repo is gone') : undefined
  found.counts.accounts++
  const keys = state?.context.keys
  if (keys && state.hasTag('relaySigns')) {
    const held = yield* all<{ key: string }>(
      sql`SELECT public_key AS key FROM relay_keys WHERE account = ${id}`,
    )
    for (const key of [keys.signingKey, keys.rotationKey])
      if (!held.some((it) => it.key === key)) found.add(repo.did, `its key ${key} is gone`)
  }
  const isPublic =
    !!state && networkStatus(state) === 'active' && !isBetweenKeys(state) && !state.hasTag('bars:moved')
  yield* found.during(
    repo.did,
    checkRepo(found, repo, state && !isBetweenKeys(state) ? keys?.signingKey : undefined),
  )
  yield* found.during(repo.did, checkChain(found, repo, isPublic))
})

/** Each account is seen as of one moment, and no view stays open for long enough to make a server's log grow. */
export const checkAccounts = (found: Findings): Checks =>
  Stream.runForEach(
    rowsOf<{ id: string }>(
      (last) => sql`SELECT id FROM accounts WHERE id > ${last?.id ?? ''} ORDER BY id LIMIT 500`,
    ),
    ({ id }) =>
      found.during(
        `account ${id}`,
        Effect.scoped(
          Database.use((db) =>
            Effect.flatMap(db.snapshot, (view) =>
              Effect.provideService(checkAccount(found, id), Database, { ...db, ...view }),
            ),
          ),
        ),
      ),
  )
