import { Context, Effect, FiberSet, Layer, Scope } from 'effect'
import { takeTunnel } from '../../actors/relay/far-tunnel.ts'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import { MasterKey } from '../../runtime/keys/master-key.ts'
import { invalid, type Problem } from '../../runtime/problem.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { acceptIroh, bindIroh, portOf } from '../../runtime/tunnel/iroh.ts'
import { keptOnSuccess } from '../../runtime/tunnel/kept-on-success.ts'
import type { Pipe } from '../../runtime/tunnel/pipe.ts'
import { acceptTunnel } from '../../runtime/tunnel/tunnel.ts'
import type { HttpServer } from '../http/listener.ts'
import { tunnelSigner } from './tunnel-signer.ts'
import { upgradeToPipe } from './upgrade.ts'

/** The ways in for a desktop's tunnel. */
export class TunnelEntrances extends Context.Service<
  TunnelEntrances,
  {
    readonly publicKey: string
    upgrade(request: Request, server: HttpServer): Effect.Effect<undefined, Problem>
    /** Binds Iroh, the first time that a desktop asks. */
    readonly iroh: Effect.Effect<{ id: string; port: number }, Problem>
  }
>()('holdfast/TunnelEntrances') {}

export const tunnelEntrancesLayer: Layer.Layer<TunnelEntrances, never, RelayServices> = Layer.effect(
  TunnelEntrances,
  Effect.gen(function* () {
    const { iroh: settings } = yield* RelaySettings
    const master = yield* MasterKey
    const signer = yield* Effect.cached(Effect.sync(() => tunnelSigner(master)))
    const irohScope = yield* Scope.fork(yield* Effect.scope)
    const fork = yield* FiberSet.makeRuntime<RelayServices>()

    const serve = (pipe: Pipe): void =>
      void fork(
        Effect.flatMap(signer, (relay) => acceptTunnel(pipe, relay)).pipe(
          Effect.flatMap(({ tunnel, deviceKey }) => takeTunnel(tunnel, deviceKey)),
          Effect.scoped,
          Effect.ignore,
          Effect.catchDefect((defect) => Effect.logError('A tunnel failed', defect)),
        ),
      )

    const listen = Effect.gen(function* () {
      if (!settings) return yield* invalid('This relay takes tunnels over WebSocket only.', 'IrohDisabled')
      const endpoint = yield* Scope.provide(bindIroh(settings.reach, settings.port), irohScope)
      acceptIroh(endpoint, serve).catch(() => {})
      return { id: endpoint.id().toString(), port: portOf(endpoint) }
    })

    return {
      get publicKey() {
        return Effect.runSync(signer).getPublicKey()
      },
      upgrade: (request, server) => upgradeToPipe(request, server, serve),
      iroh: keptOnSuccess(listen),
    }
  }),
)
