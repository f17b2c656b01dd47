import { Effect, Layer } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import { type Account, Accounts } from '../../actors/relay/accounts.ts'
import { startPromotion } from '../../actors/relay/desktop-duty.ts'
import { Escrow } from '../../actors/relay/escrow-actor.ts'
import { noteDeparture } from '../../actors/relay/migration.ts'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { expectChange } from '../../actors/relay/residence.ts'
import { serviceTokenOf } from '../../actors/relay/service-tokens.ts'
import { collectRelease, releaseUnderWay, requestRelease } from '../../actors/relay/share-release.ts'
import { arrive, enrolByRoot, reopen, requestExit, revokeKey } from '../../actors/relay/sovereignty.ts'
import { deactivate } from '../../actors/relay/standing.ts'
import { dropSpentShares, escrowShare } from '../../runtime/accounts/escrow.ts'
import { checkRootProof } from '../../runtime/accounts/root-challenges.ts'
import { postToTransfer, readTransfer } from '../../runtime/accounts/transfers.ts'
import { RequestKey } from '../../runtime/api/device-signature.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { acts } from '../../runtime/api/root-proof.ts'
import { Problem } from '../../runtime/problem.ts'
import { accountOf, callingDevice, callingWallet } from './caller.ts'
import { deviceNamed } from './devices.ts'

/** The account, by its DID or id, whose root key has agreed to an act. */
const rootOf = Effect.fnUntraced(function* (
  name: string,
  { authorization = '' }: { readonly authorization?: string },
  act: string,
): Relayed<Account> {
  const accounts = yield* Accounts
  const account = yield* name.startsWith('did:') ? accounts.find(name) : accounts.get(name)
  if (!account)
    return yield* new Problem({
      status: 404,
      code: 'AccountNotFound',
      message: `This relay has no account ${name}.`,
    })
  yield* checkRootProof(authorization, account.did, act)
  return account
})

const sovereign = HttpApiBuilder.group(ProvisioningApi, 'sovereign', (handlers) =>
  handlers.handleAll({
    enrol: Effect.fnUntraced(function* ({ query, headers, payload }) {
      const account = yield* rootOf(query.did, headers, acts.enrol(payload.publicKey, payload.role))
      return { deviceId: yield* enrolByRoot(account, payload) }
    }),

    replaceDesktop: Effect.fnUntraced(function* ({ params, headers }) {
      const device = yield* deviceNamed(params.id)
      yield* startPromotion(
        yield* rootOf(device.account, headers, acts.replaceDesktop(device.id)),
        device,
        true,
      )
    }),

    escrowShare: Effect.fnUntraced(function* ({ query, headers, payload }) {
      const { id, did } = yield* rootOf(query.did, headers, acts.escrow(payload))
      // Whoever asked for the old share must not get the new one with it.
      yield* (yield* Escrow).tell(id, { type: 'release.cancelled' })
      yield* dropSpentShares(id, did, true)
      yield* escrowShare(id, payload, 'root')
    }),

    cancelRelease: Effect.fnUntraced(function* ({ query, headers }) {
      const { id } = yield* rootOf(query.did, headers, acts.cancelRelease)
      yield* (yield* Escrow).tell(id, { type: 'release.cancelled' })
    }),

    nextKeys: Effect.fnUntraced(function* ({ query, headers }) {
      const { id, did } = yield* rootOf(query.did, headers, acts.nextKeys)
      const accounts = yield* Accounts
      // Keys from an earlier rotation may be in the DID by now, and must not be given out as new.
      yield* accounts.followDid(id)
      yield* expectChange({ id, did })
      return yield* accounts.nextKeys(id)
    }),

    revokeKey: ({ query, headers, params: { keyId } }) =>
      Effect.flatMap(rootOf(query.did, headers, acts.revokeKey(keyId)), (account) =>
        revokeKey(account, keyId),
      ),

    arrive: ({ query: { did }, headers: { authorization = '' }, payload }) =>
      Effect.andThen(checkRootProof(authorization, did, acts.arrive(payload.email)), arrive(did, payload)),

    departureToken: Effect.fnUntraced(function* ({ params, headers, payload: { audience } }) {
      const account = yield* rootOf(params.id, headers, acts.depart(audience))
      const token = yield* serviceTokenOf(account, { aud: audience, lxm: 'com.atproto.server.createAccount' })
      yield* noteDeparture(account)
      return { token }
    }),

    deactivate: ({ params, headers }) =>
      Effect.flatMap(rootOf(params.id, headers, acts.deactivate), (account) => deactivate(account)),
    activate: ({ params, headers }) => Effect.flatMap(rootOf(params.id, headers, acts.activate), reopen),

    exit: Effect.fnUntraced(function* ({ params, headers }) {
      return {
        erasesAt: new Date(yield* requestExit(yield* rootOf(params.id, headers, acts.exit))).toISOString(),
      }
    }),
  }),
)

const release = HttpApiBuilder.group(ProvisioningApi, 'release', (handlers) =>
  handlers.handleAll({
    request: Effect.fnUntraced(function* ({ payload }) {
      return {
        did: yield* requestRelease(payload, { deviceKey: yield* RequestKey, deviceName: payload.deviceName }),
      }
    }),
    collect: ({ payload }) => RequestKey.use((key) => collectRelease(payload.did, key, payload.code)),
    notice: Effect.fnUntraced(function* () {
      return { release: yield* releaseUnderWay((yield* callingDevice).account) }
    }),
  }),
)

const transfers = HttpApiBuilder.group(ProvisioningApi, 'transfers', (handlers) =>
  handlers.handleAll({
    read: ({ params }) => RequestKey.use((key) => readTransfer(params.id, key)),
    post: Effect.fnUntraced(function* ({ params: { id, name }, payload }) {
      if (name === 'offer') yield* accountOf(yield* callingWallet)
      return yield* postToTransfer(id, yield* RequestKey, name, payload.body)
    }),
  }),
)

export const keyHandlers = Layer.mergeAll(sovereign, release, transfers)
