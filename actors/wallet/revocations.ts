import { Effect, Result } from 'effect'
import { callRelay } from '../../runtime/api/client.ts'
import type { AccountStatus } from '../../runtime/api/provisioning.ts'
import type { Problem } from '../../runtime/problem.ts'
import { readNote, writeNote } from './notes.ts'
import type { OwnRelay } from './own-relay.ts'
import type { InWallet, WalletServices } from './wallet-services.ts'

/** Asks for the status, keeps its receipts for revoked devices, and hands back any that the relay has forgotten. */
export const withRevocations = Effect.fnUntraced(function* (
  { relay: address }: OwnRelay,
  ask: Effect.Effect<AccountStatus, Problem, WalletServices>,
): InWallet<AccountStatus> {
  const [kept, answer] = [(yield* readNote('revocations')) ?? {}, yield* Effect.result(ask)]
  // A relay that was restored to before this wallet knows it no more, and may trust the phone that it replaced.
  const isForgotten = (id: string): boolean =>
    Result.isSuccess(answer)
      ? answer.success.devices.some((device) => device.id === id && device.state !== 'revoked')
      : answer.failure.code === 'UnknownDevice'
  const forgotten = Object.entries(kept).filter(([id]) => isForgotten(id))
  for (const [id, revocation] of forgotten) {
    // What fails is tried again with the next status.
    yield* Effect.ignore(
      callRelay({ address }, (client) =>
        client.root.repeatRevocation({ params: { id }, payload: { revocation } }),
      ),
    )
  }
  const status = yield* forgotten.length > 0 ? ask : Effect.fromResult(answer)
  const fresh = status.devices.flatMap(({ id, revocation }) =>
    revocation && revocation !== kept[id] ? [[id, revocation]] : [],
  )
  if (fresh.length > 0)
    yield* writeNote('revocations', { ...(yield* readNote('revocations')), ...Object.fromEntries(fresh) })
  return status
})
