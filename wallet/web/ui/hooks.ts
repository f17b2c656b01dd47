import { Cause, Effect, Exit, Fiber } from 'effect'
import { useCallback, useEffect, useRef, useState } from 'react'
import type { Problem } from '../../../runtime/problem.ts'
import { type OnWeb, onWeb, type Secrets } from '../platform/services.tsx'
import { type TaskStatus, type Trouble, troubleOf, useTask } from './task.ts'

/** Runs an Effect while the component is shown. It is given once: later renders do not start it again. */
export function useRunning(
  make: () => Effect.Effect<unknown, Problem>,
  key: unknown = undefined,
): Trouble | undefined {
  const [problem, setProblem] = useState<Trouble>()
  const latest = useRef(make)
  latest.current = make
  useEffect(() => {
    void key
    setProblem(undefined)
    const fiber = Effect.runFork(latest.current())
    fiber.addObserver(
      (exit) =>
        Exit.isFailure(exit) &&
        !Cause.hasInterruptsOnly(exit.cause) &&
        setProblem(troubleOf(Cause.squash(exit.cause))),
    )
    return () => void Effect.runFork(Fiber.interrupt(fiber))
  }, [key])
  return problem
}

export interface Loaded<A> {
  readonly value: A | undefined
  readonly problem: Trouble | undefined
  reload(): void
}

export function useLoaded<A>(effect: OnWeb<A>): Loaded<A> {
  const [[value, round], set] = useState<readonly [A | undefined, number]>([undefined, 0])
  const problem = useRunning(() => Effect.map(onWeb(effect), (found) => set(([, at]) => [found, at])), round)
  return { value, problem, reload: useCallback(() => set(([found, at]) => [found, at + 1]), []) }
}

export interface Action extends TaskStatus {
  run<A>(effect: OnWeb<A>, then?: (result: A) => void): void
}

/** A task that runs in the wallet. */
export function useAction(secrets: Secrets = {}): Action {
  const task = useTask()
  const forgetting = (problem: Problem): Effect.Effect<void> =>
    Effect.sync(() => forgetRefused(secrets, problem))
  return {
    ...task,
    run: (effect, then) =>
      task.run(
        (report) => Effect.runPromise(Effect.tapError(onWeb(effect, secrets, report), forgetting)),
        then,
      ),
  }
}

/** A password that was refused is asked for again. */
export function forgetRefused(secrets: Secrets, { code }: Trouble): void {
  if (code === 'AuthenticationRequired' || code === 'InvalidPassword')
    Object.assign(secrets, { password: undefined, oldPassword: undefined })
}

/** The time, once a second. */
export function useNow(): number {
  const [now, setNow] = useState(Date.now)
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 1000)
    return () => clearInterval(timer)
  }, [])
  return now
}
