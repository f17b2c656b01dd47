// Turns transitions into the messages of @statelyai/inspect, and remembers enough for a viewer that comes late.
import { createInspector, type StatelyInspectionEvent } from '@statelyai/inspect'
import type { AnyMachineSnapshot } from 'xstate'
import { machines } from '../../machines/catalogue.ts'
import { toDefinition } from '../../machines/definition.ts'
import type { Transition } from '../../runtime/host/actor.ts'
import { treeOf } from '../../runtime/host/stored-state.ts'

export const MOST_ACTORS = 500

type Viewer = (message: StatelyInspectionEvent) => void

export interface Feed {
  /** One that names no machine or state of this version is left out. */
  add(from: string, transition: Transition): void
  /** Replays each actor's definition and latest state, and then follows. Gives the way to stop. */
  follow(viewer: Viewer): () => void
}

function snapshotOf({ machine: name, states, context }: Transition): object | undefined {
  const machine = machines.find(({ id }) => id === name)
  try {
    // Its parts are about to be used as keys.
    if (states.some((path) => path.split('.').some((key) => key in Object.prototype))) return undefined
    const state: AnyMachineSnapshot | undefined = machine?.resolveState({ value: treeOf(states), context })
    return state && { status: state.status, value: state.value, context, tags: [...state.tags], children: {} }
  } catch {
    return undefined
  }
}

export function newFeed(): Feed {
  const definitions = new Map(machines.map((machine) => [machine.id, JSON.stringify(toDefinition(machine))]))
  const latest = new Map<string, ReadonlyArray<StatelyInspectionEvent>>()
  const viewers = new Set<Viewer>()
  const made: StatelyInspectionEvent[] = []
  const library = createInspector({ send: (message) => void made.push(message) })

  return {
    add(from, transition) {
      const { machine, id, event } = transition
      const [sessionId, snapshot] = [`${from}/${machine}/${id}`, snapshotOf(transition)]
      if (!snapshot) return
      library.actor(sessionId, snapshot)
      library.event(sessionId, event)
      library.snapshot(sessionId, snapshot, { event })
      // Each actor is a root of its own, and the library finds a definition only on a running XState actor.
      const messages = made.splice(0).map((message) => ({
        ...message,
        rootId: sessionId,
        ...(message.type === '@xstate.actor' && { definition: definitions.get(machine) }),
      }))
      const isKnown = latest.delete(sessionId)
      latest.set(
        sessionId,
        messages.filter(({ type }) => type !== '@xstate.event'),
      )
      const [oldest] = latest.keys()
      if (oldest && latest.size > MOST_ACTORS) latest.delete(oldest)
      for (const message of messages.slice(isKnown ? 1 : 0)) for (const viewer of viewers) viewer(message)
    },
    follow(viewer) {
      for (const message of [...latest.values()].flat()) viewer(message)
      viewers.add(viewer)
      return () => void viewers.delete(viewer)
    },
  }
}
