import { Cause, Clock, Effect, Exit, Fiber, Queue } from 'effect'
import type {
  AnyMachineSnapshot,
  AnyStateMachine,
  EventFromLogic,
  EventObject,
  InputFrom,
  SnapshotFrom,
} from 'xstate'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { attempt, messageOf, Problem, unavailable } from '../problem.ts'
import type { ActorDefinition, Transition, Turn } from './actor.ts'
import type { ActorStore } from './actor-store.ts'
import { Mailbox } from './mailbox.ts'
import { awaitedWork, deadlineEvent, firstStep, nextStep, type Step } from './step.ts'
import { decodePosition, encodePosition, leafPaths, type Position } from './stored-state.ts'

/** What the actors of one host share. */
export interface Surroundings<M extends AnyStateMachine, R, Change, Memory> {
  readonly definition: ActorDefinition<M, R, Change, Memory>
  readonly store: ActorStore<Change>
  provide<A, E>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E>
  /** Starts a fiber that ends with the host. */
  fork(effect: Effect.Effect<unknown>): Fiber.Fiber<unknown>
  /** Work runs only where its actor lives. */
  isHere(id: string): boolean
  stored(transition: Transition, wakeAt: number | null): void
}

interface Loaded<M extends AnyStateMachine, Memory> extends Position<M> {
  readonly revision: number
  readonly memory: Memory
}

interface Job {
  fiber?: Fiber.Fiber<unknown>
}

/** One actor while it is in memory. Its private methods run only inside its mailbox. */
export class Resident<M extends AnyStateMachine, R, Change, Memory> {
  readonly mailbox = new Mailbox()
  readonly watchers = new Set<Queue.Queue<SnapshotFrom<M>, Problem | Cause.Done>>()
  /** Set by every turn, and cleared by the sweep that looks for idle actors. */
  used = true
  readonly #id: string
  readonly #host: Surroundings<M, R, Change, Memory>
  readonly #jobs = new Map<string, Job>()
  #loaded: Loaded<M, Memory> | undefined
  #failures = 0
  #restarting = false

  constructor(id: string, host: Surroundings<M, R, Change, Memory>) {
    this.#id = id
    this.#host = host
  }

  /** The state in memory, if it is that revision's. */
  stateAt(revision: number): SnapshotFrom<M> | undefined {
    return this.#loaded?.revision === revision ? this.#loaded.state : undefined
  }

  get busy(): boolean {
    return this.mailbox.size + this.#jobs.size + this.watchers.size > 0 || this.#restarting
  }

  get working(): boolean {
    return this.#jobs.size > 0
  }

  /** The actor lives elsewhere now. A turn that is under way may finish, since the store fences it. */
  leave(): void {
    this.#forget(this.#gone())
  }

  #gone(): Problem {
    return unavailable(
      `The ${this.#host.definition.machine.id} has passed to another node. Try again.`,
      'NodeChanging',
    )
  }

  #forget(problem: Problem): void {
    this.#stopJobs(() => true)
    this.#loaded = undefined
    for (const watcher of this.watchers) Queue.failCauseUnsafe(watcher, Cause.fail(problem))
  }

  create(
    input: InputFrom<M>,
    events: ReadonlyArray<EventObject>,
    changes: ReadonlyArray<Change>,
  ): Effect.Effect<SnapshotFrom<M>, Problem> {
    const { machine, memory } = this.#host.definition
    return this.mailbox.post(
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const step = events.reduce(
          (from, event) => {
            const next = nextStep(machine, from, event, now)
            return { ...next, actions: [...from.actions, ...next.actions] }
          },
          firstStep(machine, input, now),
        )
        return this.#commit({ revision: 0, memory: memory() }, step, { type: 'xstate.init' }, changes)
      }),
    )
  }

  turn<A, E, R2>(
    use: (turn: Turn<M, Change, Memory>) => Effect.Effect<A, E, R2>,
  ): Effect.Effect<A, E | Problem, R2> {
    // A turn that waited through a freeze would act on what only the new home knows, such as its tunnels.
    const awake = Effect.suspend(() => (this.#host.isHere(this.#id) ? this.#awake() : this.#gone()))
    return this.mailbox.post(
      Effect.flatMap(awake, (loaded) => use(this.#turnOf(loaded))).pipe(
        Effect.tapCause((cause) => (Cause.hasDies(cause) ? this.#restart(cause) : Effect.void)),
      ),
    )
  }

  #turnOf(first: Loaded<M, Memory>): Turn<M, Change, Memory> {
    const { definition, store } = this.#host
    const current = (): Loaded<M, Memory> => this.#loaded ?? first
    return {
      get state() {
        return current().state
      },
      memory: first.memory,
      fence: () => store.fence(definition.machine.id, this.#id, current().revision),
      send: (event, changes = []) => Effect.suspend(() => this.#send(current(), event, changes)),
    }
  }

  #send(
    from: Loaded<M, Memory>,
    event: EventObject,
    changes: ReadonlyArray<Change>,
  ): Effect.Effect<SnapshotFrom<M>, Problem> {
    const state: AnyMachineSnapshot = from.state
    if (state.status === 'active' && state.can(event)) return this.#apply(from, event, changes)
    const message = `The ${state.machine.id} cannot take "${event.type}" while ${leafPaths(state.value).join(', ')}.`
    return Effect.fail(new Problem({ status: 409, code: 'EventRefused', message }))
  }

  /** Fires overdue deadlines first, so that no event can slip in ahead of a late timer. */
  #awake(): Effect.Effect<Loaded<M, Memory>, Problem> {
    return Effect.flatMap(this.#refresh(), (loaded) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        this.used = true
        const [first, ...deadlines] = loaded.deadlines
        if (!first || first.at > now) return Effect.succeed(loaded)
        const event = deadlineEvent(this.#host.definition.machine, first)
        return Effect.andThen(this.#apply({ ...loaded, deadlines }, event, []), this.#awake())
      }),
    )
  }

  /** The store has the last word: another process may have moved the actor on since it was loaded. */
  #refresh(): Effect.Effect<Loaded<M, Memory>, Problem> {
    const { definition, store } = this.#host
    return Effect.flatMap(store.load(definition.machine.id, this.#id), (record) => {
      if (record && record.revision === this.#loaded?.revision) return Effect.succeed(this.#loaded)
      return attempt(() => {
        const message = `There is no such ${definition.machine.id}.`
        if (!record) throw new Problem({ status: 404, code: 'NotFound', message })
        const position = decodePosition(definition, record.state)
        return this.#show({ ...position, revision: record.revision, memory: definition.memory() }, [])
      })
    })
  }

  #show(loaded: Loaded<M, Memory>, begun: ReadonlyArray<string>): Loaded<M, Memory> {
    // Away from home nothing is kept, so that its work starts if the actor comes here.
    this.#loaded = this.#host.isHere(this.#id) ? loaded : undefined
    for (const watcher of this.watchers) Queue.offerUnsafe(watcher, loaded.state)
    this.#alignWork(loaded.state, begun)
    return loaded
  }

  #apply(
    from: Loaded<M, Memory>,
    event: EventObject,
    changes: ReadonlyArray<Change>,
  ): Effect.Effect<SnapshotFrom<M>, Problem> {
    return Effect.flatMap(Clock.currentTimeMillis, (now) =>
      this.#commit(from, nextStep(this.#host.definition.machine, from, event, now), event, changes),
    )
  }

  /** The order is the promise: store, then show the new state, then start its work. */
  #commit(
    from: { readonly revision: number; readonly memory: Memory },
    step: Step<M>,
    event: EventObject,
    given: ReadonlyArray<Change>,
  ): Effect.Effect<SnapshotFrom<M>, Problem> {
    const { definition, store, provide, stored } = this.#host
    const { state, deadlines } = step
    const snapshot: AnyMachineSnapshot = state
    const machine = definition.machine.id
    const record = {
      revision: from.revision + 1,
      state: encodePosition(definition, step),
      working: awaitedWork(state).size > 0,
      wakeAt: deadlines[0]?.at ?? null,
    }
    return Effect.forEach(step.actions, (action) => {
      const changesOf = definition.changes?.[action]
      return changesOf ? provide(changesOf(state, this.#id)) : Effect.die(`Nothing is bound to "${action}"`)
    }).pipe(
      Effect.flatMap((made) => store.save(machine, this.#id, record, [...given, ...made.flat()])),
      Effect.tapError(({ code }) => (code === 'ActorChanged' ? Effect.ignore(this.#refresh()) : Effect.void)),
      Effect.map(() => {
        const states = leafPaths(snapshot.value)
        stored({ machine, id: this.#id, event, states, context: snapshot.context }, record.wakeAt)
        return this.#show({ state, deadlines, revision: record.revision, memory: from.memory }, step.begun)
          .state
      }),
    )
  }

  #alignWork(state: SnapshotFrom<M>, begun: ReadonlyArray<string>): void {
    const awaited = this.#host.isHere(this.#id) ? awaitedWork(state) : new Map<string, string>()
    const stopped = this.#stopJobs((key) => !awaited.has(key) || begun.includes(key))
    for (const [key, name] of awaited) {
      if (this.#jobs.has(key)) continue
      const job: Job = {}
      this.#jobs.set(key, job)
      const work = Effect.suspend(
        () =>
          this.#host.definition.work[name]?.(state, this.#id) ?? Effect.die(`Nothing is bound to "${name}"`),
      )
      job.fiber = this.#host.fork(
        Effect.yieldNow.pipe(
          Effect.andThen(Fiber.awaitAll(stopped)),
          Effect.andThen(Effect.exit(this.#host.provide(work))),
          // Delivered by another fiber: the event usually leaves the state, which interrupts this one.
          Effect.map((exit) => this.#host.fork(this.#deliver(key, job, exit))),
        ),
      )
    }
  }

  #deliver(key: string, job: Job, exit: Exit.Exit<EventFromLogic<M>, Problem>): Effect.Effect<void> {
    const current = (): boolean => this.#jobs.get(key) === job
    const handOver = Effect.gen({ self: this }, function* () {
      if (!current()) return
      if (!this.#host.isHere(this.#id)) return this.leave()
      const loaded = yield* this.#awake()
      // A deadline may just have ended the state.
      if (!current()) return
      if (Exit.isFailure(exit)) return yield* Effect.failCause(exit.cause)
      yield* this.#send(loaded, exit.value, [])
      if (current()) this.#jobs.delete(key)
      this.#failures = 0
    })
    return this.mailbox.post(Effect.catchCause(handOver, (cause) => this.#restart(cause)))
  }

  #stopJobs(which: (key: string) => boolean): Fiber.Fiber<unknown>[] {
    const stopped = [...this.#jobs].filter(([key]) => which(key))
    for (const [key, { fiber }] of stopped) {
      this.#jobs.delete(key)
      fiber?.interruptUnsafe()
    }
    return stopped.flatMap(([, { fiber }]) => fiber ?? [])
  }

  /** Drops all that is in memory. The next message, or else a timer that backs off, loads it again. */
  #restart(cause: Cause.Cause<unknown>): Effect.Effect<void> {
    const { id: machine } = this.#host.definition.machine
    const error = Cause.squash(cause)
    const message = `The ${machine} failed: ${messageOf(error)}`
    const problem =
      error instanceof Problem ? error : new Problem({ status: 503, code: 'ActorFailed', message })
    this.#forget(problem)
    if (!this.#restarting) {
      this.#restarting = true
      const reload = Effect.suspend(() => {
        this.#restarting = false
        return this.mailbox.post(Effect.catchCause(this.#awake(), (again) => this.#restart(again)))
      })
      this.#host.fork(Effect.delay(reload, Math.min(SECOND * 2 ** this.#failures++, MINUTE)))
    }
    return Effect.logError(`The ${machine} ${this.#id} failed, and restarts from its stored state`, cause)
  }
}
