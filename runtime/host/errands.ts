// An errand is work that must run where an actor lives, because it takes a turn or uses what that process holds,
// such as a tunnel. In one process it is a plain call. Its arguments and its result must be data.
import type { Context, Effect } from 'effect'
import type { Problem } from '../problem.ts'
import { Placement } from './placement.ts'

type Errand = (...args: never) => Effect.Effect<unknown, Problem, unknown>

const errands = new Map<string, Errand>()

export const errandNamed = (name: string): Errand | undefined => errands.get(name)

const routed =
  <Args extends unknown[], A, R>(
    name: string,
    idOf: (...args: Args) => string,
    work: (...args: Args) => Effect.Effect<A, Problem, R>,
  ) =>
  (...args: Args): Effect.Effect<A, Problem, R> =>
    Placement.use((placement) => {
      const id = idOf(...args)
      return placement.isHere(id)
        ? work(...args)
        : (placement.send(id, name, args) as Effect.Effect<A, Problem>)
    })

/**
 * `work`, run where the actor lives that `idOf` finds in its first argument. Nodes of two releases ask each other
 * for errands during an upgrade, so a name and its arguments stay as they are.
 */
export function errand<Args extends [unknown, ...unknown[]], A, R>(
  name: string,
  work: (...args: Args) => Effect.Effect<A, Problem, R>,
  idOf: (first: Args[0]) => string,
): (...args: Args) => Effect.Effect<A, Problem, R> {
  errands.set(name, work)
  return routed(name, (...[first]: Args) => idOf(first), work)
}

type Method = (id: string, ...rest: never[]) => Effect.Effect<unknown, Problem>

/** A service whose `methods` are errands. Each takes the actor's id first. */
export function withErrands<Id, Service extends Record<Name, Method>, Name extends string>(
  tag: Context.Service<Id, Service>,
  methods: ReadonlyArray<Name>,
  service: NoInfer<Service>,
): Service {
  const entries = methods.map((method) => {
    const name = `${tag.key}.${method}`
    errands.set(name, (...args: Parameters<Method>) => tag.use((it) => it[method](...args)))
    return [method, routed<Parameters<Method>, unknown, never>(name, (...[id]) => id, service[method])]
  })
  return { ...service, ...Object.fromEntries(entries) }
}
