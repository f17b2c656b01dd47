import { Effect, Exit, Layer, Logger, ManagedRuntime, Scope } from 'effect'
import { TestClock } from 'effect/testing'
import { host } from '../../runtime/host/host.ts'
import { sqlActorStore } from '../../runtime/store/actors.ts'
import { walletSchema } from '../../runtime/store/schemas.ts'
import { sqliteLayer } from '../../runtime/store/sqlite.ts'
import { scratch } from './processes.ts'

/** Lets fibers and the database's next commit run, without waiting for any clock. */
export async function breathe(turns = 8) {
  for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate)
}

/** A host on real SQLite and the test clock. `restart` drops all that is in memory. */
export async function hosted(definition, { layer = Layer.empty, wrapStore = (store) => store } = {}) {
  const logs = []
  const runtime = ManagedRuntime.make(
    Layer.mergeAll(
      sqliteLayer(`${scratch()}/actors.sqlite`, walletSchema),
      TestClock.layer(),
      Logger.layer([Logger.map(Logger.formatLogFmt, (line) => logs.push(line))]),
      layer,
    ),
  )
  const run = (effect) => runtime.runPromise(effect)
  const store = wrapStore(await run(sqlActorStore))
  let scope: Scope.Closeable
  const self = {
    logs,
    run,
    store,
    actors: undefined,
    now: () => run(Effect.clockWith((clock) => clock.currentTimeMillis)),
    async advance(ms) {
      await breathe()
      await run(TestClock.adjust(ms))
      await breathe()
    },
    async restart({ downtime = 0, as = definition } = {}) {
      if (scope) await run(Scope.close(scope, Exit.void))
      await run(TestClock.adjust(downtime))
      scope = Scope.makeUnsafe()
      self.actors = await run(Scope.provide(host(as, store), scope))
      await breathe()
    },
    stored: async (id) => JSON.parse((await run(store.load(definition.machine.id, id))).state),
    async [Symbol.asyncDispose]() {
      await run(Scope.close(scope, Exit.void))
      await runtime.dispose()
    },
  }
  await self.restart()
  return self
}
