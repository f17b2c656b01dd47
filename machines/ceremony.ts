// What the wallet's ceremonies have in common. Each step's event brings the facts that it found, and the state
// that is entered notes them.
import { MINUTE } from './durations.ts'
import type { Setback } from './work.ts'

/** What the user is shown, and asked to agree to. */
export interface Review {
  readonly lines: ReadonlyArray<string>
  readonly question: string
}

export interface CeremonyContext {
  readonly setback: Setback | null
  readonly review?: Review
}

type Common = 'step.failed' | 'step.retried'

export type Told<Type extends string, Context> = {
  [Each in Type | Common]: { readonly type: Each; readonly facts?: Partial<Context> }
}[Type | Common]

/** What a state waits for from the user. */
export type Need =
  'needs:retry' | 'needs:agreement' | 'needs:phrase' | 'needs:emailCode' | 'needs:time' | 'needs:typing'

/** How long an emailed code counts. */
export const CODE_LIFE = 15 * MINUTE

/** A step runs its work, and after a failure waits to be tried again. */
export const step = <const Work extends string>(src: Work, description: string) =>
  ({
    description,
    initial: 'running',
    states: {
      running: { entry: 'note', invoke: { src }, on: { 'step.failed': 'paused' } },
      paused: { entry: 'note', tags: 'needs:retry', on: { 'step.retried': 'running' } },
    },
  }) as const

export const waiting = <const For extends Need>(tags: For, description: string) =>
  ({ description, tags, entry: 'note' }) as const

export const ending = (description: string) => ({ description, entry: 'note', type: 'final' }) as const
