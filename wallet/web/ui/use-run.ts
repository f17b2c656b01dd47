import { useSelector } from '@xstate/react'
import { Effect, Stream } from 'effect'
import { useState } from 'react'
import {
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type EventFromLogic,
  type Observer,
  type SnapshotFrom,
  type Subscription,
  toObserver,
} from 'xstate'
import type { Run } from '../../../actors/wallet/ceremonies.ts'
import { ceremonyLock } from '../platform/locks.ts'
import { type OnWeb, onWeb, type Secrets } from '../platform/services.tsx'
import { forgetRefused, useRunning } from './hooks.ts'
import { noteFlow } from './routes.ts'
import type { Trouble } from './task.ts'

/** A hosted actor, in the shape that XState's hooks read. */
class Mirror<State> {
  #state: State | undefined
  readonly #observers = new Set<Observer<State | undefined>>()

  readonly getSnapshot = (): State | undefined => this.#state

  subscribe(
    listener: Observer<State | undefined> | ((state: State | undefined) => void) | undefined,
  ): Subscription {
    const observer = toObserver(listener)
    this.#observers.add(observer)
    return { unsubscribe: () => this.#observers.delete(observer) }
  }

  show(state: State): void {
    this.#state = state
    for (const observer of this.#observers) observer.next?.(state)
  }
}

export interface Going<M extends AnyStateMachine> {
  readonly state: SnapshotFrom<M> | undefined
  /** Why the ceremony cannot run at all. */
  readonly problem: Trouble | undefined
  readonly progress: string
  readonly secrets: Secrets
  /** Runs within the ceremony, where the root key may be unlocked already. */
  within<A>(effect: OnWeb<A>): Promise<A>
  send(event: EventFromLogic<M>): void
  reopen(): void
}

export interface RunOptions {
  readonly secrets?: Secrets
  /** It is part of a longer flow, which goes on after it. */
  readonly leadsOn?: boolean
}

/** Hosts a ceremony for as long as its screen is shown. Only one tab can. */
export function useRun<M extends AnyStateMachine>(
  open: OnWeb<Run<M>>,
  { secrets: given, leadsOn = false }: RunOptions = {},
): Going<M> {
  const [[mirror, secrets]] = useState(() => [new Mirror<SnapshotFrom<M>>(), given ?? {}] as const)
  const [controls, setControls] = useState<Pick<Going<M>, 'send' | 'within'>>()
  const [[progress, setProgress], [round, setRound]] = [useState(''), useState(0)]

  const hosting = Effect.gen(function* () {
    yield* ceremonyLock
    const [run, services] = [yield* open, yield* Effect.context<Effect.Services<typeof open>>()]
    const within = Effect.runPromiseWith(services)
    setControls({ within, send: (event) => void within(Effect.ignore(run.offer(event))) })
    yield* Stream.runForEach(run.states, (state) => {
      const { status, context }: AnyMachineSnapshot = state
      if (context.setback) forgetRefused(secrets, context.setback)
      setProgress('')
      const underWay = status === 'active' && !(state as AnyMachineSnapshot).matches('choosing')
      return Effect.map(leadsOn && !underWay ? Effect.void : noteFlow(underWay), () => mirror.show(state))
    })
  })
  const problem = useRunning(() => onWeb(hosting, secrets, setProgress), round)
  return {
    state: useSelector(mirror, (state) => state),
    problem,
    progress,
    secrets,
    send: (event) => controls?.send(event),
    within: (effect) => controls?.within(effect) ?? Promise.reject(new Error('The ceremony has not opened.')),
    reopen: () => setRound(round + 1),
  }
}
