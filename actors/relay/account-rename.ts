import { Clock, Effect } from 'effect'
import { HOUR } from '../../machines/durations.ts'
import { rowById } from '../../runtime/accounts/account-rows.ts'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { HANDLE_HOLD, holdHandle, releaseHold, setHandle } from '../../runtime/accounts/held-handles.ts'
import { Keyring } from '../../runtime/accounts/keyring.ts'
import { identityEvent } from '../../runtime/firehose/events.ts'
import { claimedHandle, documentOf } from '../../runtime/identity/did-document.ts'
import { signUpdate, withHome } from '../../runtime/identity/plc-operation.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { transact } from '../../runtime/store/database.ts'
import type { AccountServices, AccountTurn } from './account-actor.ts'
import { didOf } from './account-signer.ts'
import { barred } from './account-write.ts'
import { newHostIn } from './residence.ts'

type Does = Effect.fn.Return<void, Problem, AccountServices>

/** Makes the DID name the handle, building on whatever the directory has now. */
const nameInDid = Effect.fnUntraced(function* (turn: AccountTurn, handle: string): Does {
  const { state } = turn
  const [did, resolver] = [didOf(state), yield* Resolver]
  if (!did.startsWith('did:plc:')) {
    const document = yield* resolver.document(did, 0)
    if (document && claimedHandle(document) === handle) return
    return yield* invalid(`The document of ${did} must first have at://${handle} in its alsoKnownAs.`)
  }
  const log = yield* resolver.directory.log(did)
  if (!log?.data) return yield* invalid(`The directory does not have ${did}.`)
  if (claimedHandle(log.data) === handle) return
  if (state.hasTag('bars:restored')) return yield* barred.restored(state)
  const key = state.context.keys?.rotationKey
  if (!key || !log.data.rotationKeys.includes(key) || state.hasTag('bars:revoked')) {
    return yield* invalid(
      "The relay's key may not change this DID. Change the handle with a key that may, such as the wallet's.",
      'RotationKeyRequired',
    )
  }
  const host = newHostIn(documentOf(did, log.data), state, (yield* RelaySettings).url)
  // The key may have been left in the DID, and the new host would know nothing of the change.
  if (host) {
    const move = { type: 'move.noticed', host } as const
    return yield* barred.moved(state.can(move) ? yield* turn.send(move) : state)
  }
  const signer = yield* (yield* Keyring).signer(key)
  yield* resolver.directory.submit(did, yield* signUpdate(withHome(log.data, { handle }), log.head, signer))
  yield* Effect.ignore(resolver.document(did, 0))
})

/** Gives an account a handle that has been vetted. After a failure or a crash, calling it again finishes the job. */
export const rename = Effect.fnUntraced(function* (turn: AccountTurn, id: string, handle: string): Does {
  const row = yield* rowById(id)
  if (!row || !turn.state.matches('hosted')) return yield* barred.notHosted(turn.state)
  const [did, now] = [didOf(turn.state), yield* Clock.currentTimeMillis]
  // Held first, so that nobody takes the handle between the directory's change and ours.
  yield* transact(holdHandle(handle, did, now, now + HOUR))
  yield* Effect.tapError(nameInDid(turn, handle), ({ status }) =>
    status < 500 ? transact(releaseHold(handle, now + HOUR)) : Effect.void,
  )
  const released = row.handle !== handle && ownDomainOf(row.handle, yield* RelaySettings)
  yield* transact(
    ...(released ? [holdHandle(row.handle, did, now, now + HANDLE_HOLD)] : []),
    setHandle(id, handle),
    releaseHold(handle),
    ...(turn.state.hasTag('arriving') ? [] : [identityEvent(did, handle, now)]),
  )
})
