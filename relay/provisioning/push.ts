import { Effect } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { forbidden } from '../../runtime/problem.ts'
import { subscribe, subscribersOf, unsubscribe } from '../../runtime/push/subscriptions.ts'
import { accountOf, callingDevice, callingWallet } from './caller.ts'

export const pushHandlers = HttpApiBuilder.group(ProvisioningApi, 'push', (handlers) =>
  handlers.handleAll({
    subscribe: Effect.fnUntraced(function* ({ payload }) {
      const wallet = yield* Effect.tap(callingWallet, accountOf)
      yield* subscribe(wallet, payload)
      // A revocation in between would have found no subscription to drop.
      yield* Effect.tapError(callingWallet, () => unsubscribe(wallet.id))
    }),
    unsubscribe: () => Effect.flatMap(callingWallet, ({ id }) => unsubscribe(id)),
    targets: Effect.fnUntraced(function* () {
      const { account, state } = yield* callingDevice
      if (state.context.role !== 'desktop') return yield* forbidden('This is for a desktop, not a wallet.')
      return { targets: (yield* subscribersOf(account)).map(({ target }) => target) }
    }),
  }),
)
