import { Effect } from 'effect'
import type { ReactNode } from 'react'
import type { AnyStateMachine, InputFrom, SnapshotFrom } from 'xstate'
import { type Ceremony, isUnderWay, latestRun, type Run, runOf } from '../../../actors/wallet/ceremonies.ts'
import type { OnWeb, WebServices } from '../platform/services.tsx'
import { Failure, Screen, Working } from '../ui/controls.tsx'
import { useLoaded } from '../ui/hooks.ts'

/** Takes up the run that is under way. With none, or with one that `fits` rejects, it starts another. */
export const resumeOr = <M extends AnyStateMachine>(
  ceremony: Ceremony<M, WebServices>,
  input: InputFrom<M>,
  fits: (state: SnapshotFrom<M>) => boolean = () => true,
): OnWeb<Run<M>> =>
  Effect.flatMap(latestRun(ceremony), (state) =>
    runOf(ceremony, isUnderWay(state) && fits(state) ? undefined : { input }),
  )

/** Shows its children once it has read what they start from. */
export function With<A>({
  effect,
  children,
}: {
  readonly effect: OnWeb<A>
  children(found: A): ReactNode
}): ReactNode {
  const { value, problem } = useLoaded(Effect.map(effect, (found) => ({ found })))
  if (problem)
    return (
      <Screen title="That cannot start" back="">
        <Failure problem={problem} />
      </Screen>
    )
  return value ? children(value.found) : <Working label="Opening" />
}
