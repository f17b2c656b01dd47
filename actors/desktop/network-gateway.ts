import { Effect, Layer, Scope } from 'effect'
import { HttpClient } from 'effect/http'
import type { Owner } from '../../machines/repo-host.ts'
import { callRelay, type ProvisioningClient } from '../../runtime/api/client.ts'
import { exportOfRepo, streamedAsDevice } from '../../runtime/api/streamed.ts'
import { signingKeyOf, signingKeysSince } from '../../runtime/identity/authority.ts'
import { directoryAt } from '../../runtime/identity/directory.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import { limits } from '../../runtime/limits.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'
import { dialler } from '../../runtime/tunnel/dialler.ts'
import type { Transport } from '../../runtime/tunnel/pipe.ts'
import { openTunnel } from '../../runtime/tunnel/tunnel.ts'
import { DesktopSettings, type Gateway, Gateways } from './desktop-services.ts'

/** Reaches the relay and the directory over the real network. */
export const networkGateways = (
  transports: ReadonlyArray<Transport>,
): Layer.Layer<Gateways, never, DesktopSettings | HttpClient.HttpClient> =>
  Layer.effect(
    Gateways,
    Effect.gen(function* () {
      const { relay: configured } = yield* DesktopSettings
      const withHttp = Effect.provideService(HttpClient.HttpClient, yield* HttpClient.HttpClient)
      const scope = yield* Effect.scope
      const diallers = new Map<string, Effect.Success<ReturnType<typeof dialler>>>()

      function to(
        { did, directory, endpoint, tunnelKey, address = configured }: Owner,
        { id, signer }: { id: string; signer: Signer },
      ): Gateway {
        const access = { address, endpoint, signer }
        const dial = diallers.getOrInsertComputed(address, () =>
          Effect.runSync(Scope.provide(dialler(address, transports), scope)),
        )
        const log = directoryAt(directory).log(did)
        const call = <A, E>(
          use: (client: ProvisioningClient) => Effect.Effect<A, E>,
        ): Effect.Effect<A, Problem> => withHttp(callRelay({ address, device: { signer, endpoint } }, use))
        const upload = (path: string, body: BodyInit, type: string): Effect.Effect<void, Problem> =>
          Effect.scoped(Effect.asVoid(streamedAsDevice(access, path, { body, type })))
        const invitation = Effect.timeoutOrElse(
          call((client) => client.devices.inviteIroh()),
          {
            duration: 2500,
            orElse: () => unavailable('The relay did not answer in time.', 'RelayUnavailable'),
          },
        )
        return {
          dial: Effect.flatMap(dial(invitation), (pipe) => openTunnel(pipe, signer, tunnelKey)),
          log,
          signingKey: Effect.map(log, (found) => signingKeyOf(found?.data)),
          signingKeysSince: (known) => Effect.map(log, (found) => signingKeysSince(found, known)),
          tunnelKeyAt: (relay) =>
            Effect.map(
              withHttp(callRelay({ address: relay }, (client) => client.open.describeRelay())),
              (it) => it.tunnelKey,
            ),
          releaseNotice: Effect.map(
            call((client) => client.release.notice()),
            ({ release }) => release,
          ),
          pushTargets: Effect.map(
            call((client) => client.push.targets()),
            ({ targets }) => targets,
          ),
          preferences: Effect.map(
            call((client) => client.transfer.exportPreferences()),
            ({ preferences }) => preferences,
          ),
          exportRepo: (resume) => exportOfRepo(access, resume),
          exportBlob: (cid) =>
            Effect.catchIf(
              streamedAsDevice(access, `/v1/export/blobs/${cid}`, { limit: limits.blobBytes }),
              ({ status }) => status === 400,
              () => Effect.undefined,
            ),
          signalReady: Effect.asVoid(call((client) => client.devices.promote({ params: { id } }))),
          restoreRepo: (car) => upload('/v1/import/repo', car, 'application/vnd.ipld.car'),
          wantedBlobs: (cursor) =>
            Effect.map(
              call((client) => client.transfer.wantedBlobs({ query: { cursor } })),
              ({ cids }) => cids,
            ),
          restoreBlob: (cid, mimeType, content) => upload(`/v1/import/blobs/${cid}`, content, mimeType),
        }
      }
      return { to }
    }),
  )
