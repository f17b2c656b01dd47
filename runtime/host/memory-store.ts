import { Effect } from 'effect'
import { Problem } from '../problem.ts'
import type { ActorSave, ActorStore } from './actor-store.ts'

/** Keeps actors until the process ends, and has nothing to commit beside them. A new host resumes from it. */
export function memoryActorStore(): ActorStore<unknown> {
  const machines = new Map<string, Map<string, ActorSave>>()
  const actorsOf = (machine: string): Map<string, ActorSave> => machines.get(machine) ?? new Map()
  return {
    load: (machine, id) => Effect.sync(() => actorsOf(machine).get(id)),
    save: (machine, id, next) =>
      Effect.suspend(() => {
        const actors = actorsOf(machine)
        if (next.revision !== (actors.get(id)?.revision ?? 0) + 1) {
          const message = `Another host changed this ${machine}. Try again.`
          return Effect.fail(new Problem({ status: 409, code: 'ActorChanged', message }))
        }
        machines.set(machine, actors.set(id, next))
        return Effect.void
      }),
    fence: () => [],
    working: (machine) =>
      Effect.sync(() => [...actorsOf(machine)].flatMap(([id, { working }]) => (working ? [id] : []))),
    soonest: (machine, limit) =>
      Effect.sync(() =>
        [...actorsOf(machine)]
          .flatMap(([id, { wakeAt }]) => (wakeAt === null ? [] : [{ id, wakeAt }]))
          .sort((a, b) => a.wakeAt - b.wakeAt)
          .slice(0, limit),
      ),
  }
}
