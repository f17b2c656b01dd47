import { Schema } from 'effect'
import type { AnyMachineSnapshot, AnyStateMachine, SnapshotFrom, StateValue } from 'xstate'
import { messageOf, Problem } from '../problem.ts'

const Deadline = Schema.Struct({ state: Schema.String, delay: Schema.String, at: Schema.Finite })
export type Deadline = typeof Deadline.Type

const StoredState = Schema.Struct({
  version: Schema.Int,
  /** The dotted path of each active leaf state. */
  states: Schema.Array(Schema.String),
  context: Schema.Record(Schema.String, Schema.Unknown),
  deadlines: Schema.Array(Deadline),
})
export type StoredState = typeof StoredState.Type

/** A machine, and how to bring its older stored states up to date. */
export interface Versioned<M extends AnyStateMachine> {
  readonly machine: M
  /** The first turns version 1 into version 2, and so on. Renaming a state or a delay needs one. */
  readonly migrations: ReadonlyArray<(stored: StoredState) => StoredState>
}

/** All that an actor is, between two events. */
export interface Position<M extends AnyStateMachine> {
  readonly state: SnapshotFrom<M>
  readonly deadlines: ReadonlyArray<Deadline>
}

export const leafPaths = (value: StateValue): string[] =>
  typeof value === 'string'
    ? [value]
    : Object.entries(value).flatMap(([key, child = {}]) => {
        const below = leafPaths(child)
        return below.length === 0 ? [key] : below.map((path) => `${key}.${path}`)
      })

type StateTree = { [key: string]: StateTree }

export function treeOf(paths: ReadonlyArray<string>): StateTree {
  const root: StateTree = {}
  for (const path of paths) {
    let node = root
    for (const key of path.split('.')) node = node[key] ??= {}
  }
  return root
}

export function encodePosition<M extends AnyStateMachine>(kind: Versioned<M>, position: Position<M>): string {
  const { value, context }: AnyMachineSnapshot = position.state
  const { deadlines } = position
  const stored: StoredState = {
    version: kind.migrations.length + 1,
    states: leafPaths(value),
    context,
    deadlines,
  }
  return JSON.stringify(stored)
}

const parse = Schema.decodeUnknownSync(Schema.fromJsonString(StoredState))

/** Throws a `Problem` for a state that is damaged, or from a newer version. */
export function decodePosition<M extends AnyStateMachine>(kind: Versioned<M>, text: string): Position<M> {
  const { machine, migrations } = kind
  try {
    const found = parse(text)
    if (found.version > migrations.length + 1) throw new Error('a newer version of Holdfast wrote it')
    const { states, context, deadlines } = migrations
      .slice(found.version - 1)
      .reduce((stored, migrate) => migrate(stored), found)
    const state = machine.resolveState({ value: treeOf(states), context })
    // XState fills gaps with initial states, which would quietly undo a revocation or a takedown.
    if (leafPaths(state.value).sort().join() !== states.toSorted().join()) {
      throw new Error(`"${states.join(', ')}" is not a whole state`)
    }
    return { state: state as SnapshotFrom<M>, deadlines }
  } catch (error) {
    const message = `The stored ${machine.id} state cannot be read, and was left as it is: ${messageOf(error)}`
    throw new Problem({ status: 503, code: 'UnreadableState', message })
  }
}
