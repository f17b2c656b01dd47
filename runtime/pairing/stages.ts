import { Effect } from 'effect'
import type { PairingEvent } from '../../machines/pairing.ts'
import type { PairingView } from '../api/devices.ts'
import { invalid, type Problem } from '../problem.ts'

type Stage = PairingView['stage']

const order: ReadonlyArray<Stage> = ['offered', 'claimed', 'keysExchanged', 'confirmed']

export const pairingExpired = (): Problem =>
  invalid('The pairing code has expired. The desktop shows a new one.', 'PairingExpired')

/** Fails for a pairing that has ended badly. */
export function stillOn(view: PairingView): Effect.Effect<PairingView, Problem> {
  if (view.stage === 'expired') return pairingExpired()
  return view.stage === 'refused'
    ? invalid(view.setback?.message ?? 'The pairing was refused.', view.setback?.code)
    : Effect.succeed(view)
}

/** Asks the broker until the pairing has reached a stage. Each call waits a while for it to pass the last. */
export const awaitStage = Effect.fnUntraced(function* <R>(
  wanted: Stage,
  watch: (past: Stage | undefined) => Effect.Effect<PairingView, Problem, R>,
): Effect.fn.Return<PairingView, Problem, R> {
  for (let past: Stage | undefined; ; ) {
    const view: PairingView = yield* Effect.flatMap(watch(past), stillOn)
    if (order.indexOf(view.stage) >= order.indexOf(wanted)) return view
    if (view.stage === past) yield* Effect.sleep(100)
    past = view.stage
  }
})

/** Ends a pairing on a definite refusal, and tells the other end of tampering. Any other failure may pass. */
export const refusedBy =
  <R>(reportTampering: Effect.Effect<unknown, Problem, R>) =>
  (problem: Problem): Effect.Effect<PairingEvent, Problem, R> => {
    const { code, message } = problem
    if (!/Pairing/.test(code)) return Effect.fail(problem)
    const reported = code === 'PairingTampered' ? Effect.ignore(reportTampering) : Effect.void
    return Effect.as(reported, { type: 'pairing.refused', setback: { code, message } })
  }
