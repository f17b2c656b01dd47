import { Clock, Duration, Effect, Layer, Logger, Random, Scope } from 'effect'
import { BlobFiles } from '../../runtime/repo/blob-files.ts'
import { Database } from '../../runtime/store/database.ts'

/** One clock for every computer, which moves only when it is told to. */
export class Time {
  now = Date.UTC(2030, 0, 1)
  /** Counts whatever happens, so that a lull can be told from work. */
  activity = 0
  #timers = new Set<{ at: number; ring(): void }>()

  clock(isAlive: () => boolean) {
    const nanos = () => BigInt(Math.round(this.now * 1000)) * 1000n
    return {
      currentTimeMillisUnsafe: () => Math.floor(this.now),
      currentTimeMillis: Effect.sync(() => Math.floor(this.now)),
      currentTimeNanosUnsafe: nanos,
      currentTimeNanos: Effect.sync(nanos),
      monotonicTimeNanosUnsafe: nanos,
      monotonicTimeNanos: Effect.sync(nanos),
      sleep: (duration) =>
        Effect.callback((resume) => {
          const at = this.now + Duration.toMillis(duration)
          const timer = { at, ring: () => isAlive() && resume(Effect.void) }
          this.#timers.add(timer)
          return Effect.sync(() => this.#timers.delete(timer))
        }),
    }
  }

  /** Lets all that needs no message and no time run to its end. */
  async settle() {
    for (let [quiet, turns] = [0, 0]; quiet < 6; turns++) {
      if (turns > 20_000) throw new Error('Something is busy without end')
      const before = this.activity
      await new Promise(setImmediate)
      quiet = this.activity === before ? quiet + 1 : 0
    }
  }

  async pass(ms: number) {
    const end = this.now + ms
    for (;;) {
      const [next] = [...this.#timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)
      this.now = Math.max(this.now, next?.at ?? end)
      if (!next) return
      this.#timers.delete(next)
      next.ring()
      await this.settle()
    }
  }
}

/**
 * A disk, and the process that runs on it. A crash runs no finalizer: from that instant the process's
 * database and clock never answer, as after kill -9.
 */
export class Computer {
  /** The running process: `{ alive, services }`. */
  process
  /** How many moments there have been just before or just after a transaction. */
  steps = 0
  /** The step at which the process dies. */
  doom = Number.POSITIVE_INFINITY
  onCrash = () => {}
  readonly logs: string[] = []
  readonly time: Time
  readonly db
  readonly blobs: Map<string, Blob>

  constructor(time: Time, db, blobs = new Map()) {
    this.time = time
    this.db = db
    this.blobs = blobs
  }

  crash() {
    if (!this.process?.alive) return
    this.process.alive = false
    this.doom = Number.POSITIVE_INFINITY
    this.onCrash()
  }

  #foundations(process) {
    const { db, blobs, time } = this
    const whileAlive = (effect) =>
      Effect.suspend(() => {
        time.activity++
        return process.alive ? effect : Effect.never
      })
    const step = whileAlive(Effect.sync(() => this.steps++ === this.doom && this.crash()))
    const write = async (name, chunks) => blobs.set(name, new Blob(await Array.fromAsync(chunks)))
    return Layer.mergeAll(
      Layer.succeed(Database, {
        ...db,
        all: (query) => whileAlive(db.all(query)),
        transact: (statements) =>
          Effect.all([step, whileAlive(db.transact(statements)), step, whileAlive(Effect.void)], {
            discard: true,
          }),
      }),
      Layer.succeed(BlobFiles, {
        write: (name, chunks) => whileAlive(Effect.promise(() => write(name, chunks))),
        read: (name) => whileAlive(Effect.sync(() => blobs.get(name))),
        remove: (name) => whileAlive(Effect.sync(() => blobs.delete(name))),
      }),
      Layer.succeed(
        Clock.Clock,
        time.clock(() => process.alive),
      ),
      Logger.layer([Logger.map(Logger.formatLogFmt, (line) => process.alive && this.logs.push(line))]),
    )
  }

  /** Starts the program that `layerOf` gives for a process, unless one is running. */
  async boot(layerOf) {
    if (this.process?.alive) return
    const process = { alive: true, services: undefined }
    this.process = process
    const built = Layer.build(Layer.provideMerge(layerOf(process), this.#foundations(process)))
    Effect.runPromise(Random.withSeed(Scope.provide(built, Scope.makeUnsafe()), this.steps)).then(
      (services) => {
        process.services = services
      },
    )
    await this.time.settle()
  }

  get up(): boolean {
    return Boolean(this.process?.alive && this.process.services)
  }

  /** Runs an Effect in the process. If that dies first, this never settles. */
  run(effect) {
    return Effect.runPromiseWith(this.process.services)(effect)
  }

  /** Reads the disk from outside. */
  inspect(effect) {
    const files = { read: (name) => Effect.succeed(this.blobs.get(name)) }
    return Effect.runPromise(
      effect.pipe(Effect.provideService(Database, this.db), Effect.provideService(BlobFiles, files)),
    )
  }
}
