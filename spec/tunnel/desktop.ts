import { Effect, Layer, ManagedRuntime } from 'effect'
import { FetchHttpClient } from 'effect/http'
import { Desktop, DesktopSettings } from '../../actors/desktop/desktop-services.ts'
import { overview } from '../../actors/desktop/overview.ts'
import { desktopLayer } from '../../actors/desktop/repo-host-actor.ts'
import { storageIn } from '../../desktop/folder.ts'

/** The daemon's own layers, without its lock and its page. `gateways` is its way to the relay. */
export function desktopInProcess(relay: string, folder: string, gateways) {
  const secret = Bun.SHA256.hash(folder)
  const runtime = ManagedRuntime.make(
    desktopLayer.pipe(
      Layer.provideMerge(gateways),
      Layer.provideMerge([
        storageIn(folder),
        Layer.succeed(DesktopSettings, { folder, relay, secret, name: 'desktop' }),
        FetchHttpClient.layer,
      ]),
    ),
  )
  return {
    folder,
    overview: () => runtime.runPromise(overview),
    /** The open tunnel, if there is one. */
    tunnel: () => runtime.runPromise(Desktop.use(({ live }) => Effect.succeed(live.tunnel))),
    stop: () => runtime.dispose(),
  }
}
