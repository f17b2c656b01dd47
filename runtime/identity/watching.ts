import { Effect } from 'effect'
import type { Findings, identityWatchMachine, WatchEvent, WatchState } from '../../machines/identity-watch.ts'
import type { Actors } from '../host/actor.ts'
import type { Problem } from '../problem.ts'

/** Gives the watch the outcome of a look at the log. A look that brings no news writes nothing. */
export const reportLook = Effect.fnUntraced(function* <Change, R>(
  watches: Actors<typeof identityWatchMachine, Change>,
  did: string,
  look: Effect.Effect<Findings, Problem, R>,
): Effect.fn.Return<WatchState, Problem, R> {
  const event = yield* Effect.match(look, {
    onSuccess: (findings): WatchEvent => ({ type: 'log.read', findings }),
    onFailure: ({ code, message }): WatchEvent => ({ type: 'log.unreadable', setback: { code, message } }),
  })
  if (!(yield* watches.peek(did))) yield* watches.create(did, undefined)
  return yield* watches.turn(did, ({ state, send }) => {
    const { alerts, notices, setback } = state.context
    const known = setback
      ? { type: 'log.unreadable', setback }
      : { type: 'log.read', findings: { alerts, notices } }
    return JSON.stringify(known) === JSON.stringify(event) ? Effect.succeed(state) : send(event)
  })
})
