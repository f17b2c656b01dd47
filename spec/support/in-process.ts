import { Effect, Layer, Logger, ManagedRuntime } from 'effect'
import { TestClock } from 'effect/testing'
import { relayServices } from '../../actors/relay/relay-services.ts'
import { foundationsIn } from '../../relay/data-folder.ts'
import { directoryRouter } from '../../relay/directory/routes.ts'
import { listen } from '../../relay/http/listener.ts'
import { relayRouter } from '../../relay/router.ts'
import { devSettings } from '../../relay/settings/defaults.ts'
import { directorySchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { freePorts, scratch } from './processes.ts'

const serving = (router, port) =>
  Layer.effectDiscard(
    Effect.gen(function* () {
      yield* (yield* listen('127.0.0.1', port)).serve(yield* router)
    }),
  )

/** The embedded directory, in this process. */
export async function directoryInProcess() {
  const port = freePorts()
  const database = sqliteLayer(`${scratch()}/directory.sqlite`, directorySchema)
  const runtime = ManagedRuntime.make(Layer.provide(serving(directoryRouter, port), database))
  await runtime.runPromise(Effect.void)
  return { url: `http://localhost:${port}`, stop: () => runtime.dispose() }
}

/**
 * A whole relay in this process, with real SQLite and sockets, whose clock moves only by `advance`.
 * `run` runs an Effect with its services, and `layer` can replace a reference such as the lexicons.
 */
export async function relayInProcess(directory, options = {}) {
  const { folder = scratch(), port = freePorts(), now = Date.now(), settings, layer = Layer.empty } = options
  const url = `http://localhost:${port}`
  const logs = []
  const clock = Layer.provideMerge(Layer.effectDiscard(TestClock.setTime(now)), TestClock.layer())
  const runtime = ManagedRuntime.make(
    serving(relayRouter, port).pipe(
      Layer.provideMerge(relayServices),
      Layer.provideMerge(foundationsIn(folder, { ...devSettings(url, directory), ...settings })),
      Layer.provideMerge(layer),
      Layer.provideMerge(clock),
      Layer.provideMerge(Logger.layer([Logger.map(Logger.formatLogFmt, (line) => logs.push(line))])),
    ),
  )
  const run = (effect) => runtime.runPromise(effect)
  const time = () => run(Effect.clockWith((it) => it.currentTimeMillis))
  await time()
  return {
    url,
    folder,
    logs,
    run,
    time,
    advance: (ms) => run(TestClock.adjust(ms)),
    stop: () => runtime.dispose(),
    /** Stops the relay, and starts another on its folder and port after `downtime`. */
    async restart(downtime = 0) {
      const later = (await time()) + downtime
      await runtime.dispose()
      return relayInProcess(directory, { ...options, folder, port, now: later })
    },
  }
}
