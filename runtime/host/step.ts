// The pure half of the host: what one event does to an actor. XState says which states were entered and
// left; the timers and invocations that it would start itself become data here.
import {
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type EventObject,
  getStateNodes,
  type InputFrom,
  initialTransition,
  type SnapshotFrom,
  transition,
} from 'xstate'
import type { Deadline, Position } from './stored-state.ts'

export interface Step<M extends AnyStateMachine> extends Position<M> {
  /** The machine's own named actions, in order. */
  readonly actions: ReadonlyArray<string>
  /** Work whose state was entered, or entered again. */
  readonly begun: ReadonlyArray<string>
}

interface Action {
  readonly type: string
  readonly params?: { readonly id?: string; readonly sendId?: string; readonly delay?: number }
}

/** The event that XState expects when a deadline passes. */
export const deadlineEvent = (machine: AnyStateMachine, { state, delay }: Deadline): EventObject => ({
  type: `xstate.after.${delay}.${machine.id}.${state}`,
})

function deadlineOf(machine: AnyStateMachine, timer: string, at: number): Deadline {
  const [, , delay = '', , ...path] = timer.split('.')
  const deadline = { state: path.join('.'), delay, at }
  if (deadlineEvent(machine, deadline).type !== timer) throw new Error(`Cannot store the timer "${timer}"`)
  return deadline
}

function interpret<M extends AnyStateMachine>(
  machine: M,
  [next, actions]: readonly [AnyMachineSnapshot, ReadonlyArray<Action>],
  pending: ReadonlyArray<Deadline>,
  now: number,
): Step<M> {
  if (next.status === 'error') throw next.error
  let deadlines = [...pending]
  for (const { type, params } of actions) {
    if (type === 'xstate.cancel') {
      deadlines = deadlines.filter((deadline) => deadlineEvent(machine, deadline).type !== params?.sendId)
    } else if (type === 'xstate.raise' && params?.delay !== undefined) {
      deadlines.push(deadlineOf(machine, params.id ?? '', now + params.delay))
    }
  }
  return {
    // Rebuilt from what is stored, so that an actor in memory cannot differ from one that was restored.
    state: machine.resolveState({ value: next.value, context: next.context }) as SnapshotFrom<M>,
    deadlines: deadlines.sort((a, b) => a.at - b.at),
    actions: actions.map(({ type }) => type).filter((type) => !type.startsWith('xstate.')),
    begun: actions.flatMap(({ type, params }) => (type === 'xstate.spawnChild' && params?.id) || []),
  }
}

export const firstStep = <M extends AnyStateMachine>(machine: M, input: InputFrom<M>, now: number): Step<M> =>
  interpret(machine, initialTransition<AnyStateMachine>(machine, input), [], now)

export const nextStep = <M extends AnyStateMachine>(
  machine: M,
  from: Position<M>,
  event: EventObject,
  now: number,
): Step<M> => interpret(machine, transition<AnyStateMachine>(machine, from.state, event), from.deadlines, now)

/** The work that a state waits for: each invocation's id, and the name of its work. */
export const awaitedWork = (state: AnyMachineSnapshot): Map<string, string> =>
  new Map(
    getStateNodes(state.machine.root, state.value).flatMap((node) =>
      node.invoke.map(({ id, src }) => [id, String(src)] as const),
    ),
  )
