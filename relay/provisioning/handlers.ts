import { Effect, Layer } from 'effect'
import { HttpApiBuilder } from 'effect/http-api'
import { Accounts } from '../../actors/relay/accounts.ts'
import { Devices } from '../../actors/relay/devices.ts'
import { changeHandle } from '../../actors/relay/handles.ts'
import { releaseUnderWay } from '../../actors/relay/share-release.ts'
import { registerWallet, vetCandidate } from '../../actors/relay/sign-up.ts'
import { heedDid } from '../../actors/relay/sovereignty.ts'
import { EXIT_GRACE, networkStatus, phaseOf, signerOf } from '../../machines/account.ts'
import { escrowedSets, escrowShare } from '../../runtime/accounts/escrow.ts'
import { ownDomainOf } from '../../runtime/accounts/handle-rules.ts'
import { storageOf } from '../../runtime/accounts/tiers.ts'
import { RequestKey } from '../../runtime/api/device-signature.ts'
import { ProvisioningApi } from '../../runtime/api/provisioning.ts'
import { Crawlers } from '../../runtime/firehose/crawlers.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { parseHandle } from '../../runtime/input/handle.ts'
import { attempt, invalid } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { repoOf } from '../../runtime/repo/repos.ts'
import { VERSION } from '../../runtime/version.ts'
import { TunnelEntrances } from '../tunnel/entrances.ts'
import { notTakenDown } from '../xrpc/auth.ts'
import { caller, callingWallet } from './caller.ts'
import { deviceView } from './devices.ts'

const callerId = Effect.map(callingWallet, ({ account }) => account)

const isoTime = (time: number | null): string | null => (time === null ? null : new Date(time).toISOString())

const crawlStatus = Effect.map(
  Crawlers.use(({ status }) => status),
  (status) => ({ ...status, lastAcceptedAt: isoTime(status.lastAcceptedAt) }),
)

const open = HttpApiBuilder.group(ProvisioningApi, 'open', (handlers) =>
  handlers.handleAll({
    describeRelay: Effect.fnUntraced(function* () {
      const { url, directory, handleDomains, inviteRequired } = yield* RelaySettings
      return {
        url,
        directory,
        handleDomains,
        inviteRequired,
        tunnelKey: (yield* TunnelEntrances).publicKey,
        version: VERSION,
        startedAt: new Date(performance.timeOrigin).toISOString(),
      }
    }),
    checkAccount: ({ payload }) => vetCandidate(payload, payload.did),
  }),
)

const onboarding = HttpApiBuilder.group(ProvisioningApi, 'onboarding', (handlers) =>
  handlers.handleAll({
    createAccount: Effect.fnUntraced(function* ({ payload }) {
      const publicKey = yield* RequestKey
      yield* registerWallet(payload, { publicKey, name: payload.deviceName })
      // Registering again gives the earlier account, which a device that was revoked since must not learn.
      const device = yield* (yield* Devices).authenticate(publicKey)
      return { accountId: device.account, deviceId: device.id, relay: (yield* RelaySettings).url }
    }),

    createRelayKeys: Effect.fnUntraced(function* () {
      return yield* (yield* Accounts).keys(yield* callerId)
    }),

    createDid: Effect.fnUntraced(function* ({
      payload: { operation, relay_signing_key, relay_rotation_key },
    }) {
      const id = yield* callerId
      if (
        relay_signing_key !== operation.verificationMethods.atproto ||
        relay_rotation_key !== operation.rotationKeys.at(-1)
      ) {
        return yield* invalid('The relay_signing_key and relay_rotation_key must be those in the operation.')
      }
      return { did: yield* (yield* Accounts).publish(id, operation) }
    }),

    escrowShare: ({ payload }) => Effect.flatMap(caller, ({ id }) => escrowShare(id, payload, 'device')),

    requestCrawl: () =>
      caller.pipe(Effect.andThen(Crawlers.use(({ request }) => request)), Effect.andThen(crawlStatus)),
  }),
)

const account = HttpApiBuilder.group(ProvisioningApi, 'account', (handlers) =>
  handlers.handleAll({
    status: Effect.fnUntraced(function* () {
      const account = yield* caller
      const { id: accountId, did, handle, email, tier, state } = account
      const [sets, { keys, exitedAt }] = [yield* escrowedSets(accountId), state.context]
      const devices = yield* Effect.forEach(yield* (yield* Devices).list(accountId), (device) =>
        deviceView(account, device),
      )
      return {
        accountId,
        did,
        handle,
        email,
        relay: (yield* RelaySettings).url,
        status: networkStatus(state),
        phase: phaseOf(state),
        signer: signerOf(state),
        devices,
        keys,
        erasesAt: isoTime(exitedAt && exitedAt + EXIT_GRACE),
        escrow: sets[0] ?? null,
        escrowedSets: sets,
        escrowRelease: yield* releaseUnderWay(accountId),
        storage: storageOf({ tier }, yield* repoOf(did), yield* RelaySettings),
        crawl: yield* crawlStatus,
      }
    }),

    followDid: () => Effect.flatMap(caller, heedDid),

    checkHandle: Effect.fnUntraced(function* ({ payload }) {
      yield* caller
      const settings = yield* RelaySettings
      const handle = yield* attempt(() => parseHandle(payload.handle, settings.handleDomains[0]))
      const own = ownDomainOf(handle, settings) !== undefined
      return { handle, own, pointsTo: own ? null : ((yield* (yield* Resolver).didOfDomain(handle)) ?? null) }
    }),

    changeHandle: Effect.fnUntraced(function* ({ payload }) {
      return { handle: yield* changeHandle(yield* notTakenDown(yield* caller), payload.handle) }
    }),
  }),
)

export const provisioningHandlers = Layer.mergeAll(open, onboarding, account)
