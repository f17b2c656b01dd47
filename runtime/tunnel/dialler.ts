import { lookup } from 'node:dns/promises'
import { Clock, Effect, Scope } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { isLoopback } from '../input/address.ts'
import { messageOf, type Problem } from '../problem.ts'
import { bindIroh, dialIroh } from './iroh.ts'
import { keptOnSuccess } from './kept-on-success.ts'
import { type Pipe, type Transport, tunnelDown } from './pipe.ts'
import { dialWebSocket } from './websocket.ts'

/** Once UDP has failed, it is not waited for again at each reconnection. */
const IROH_REST = 10 * MINUTE

/** Asks the relay to listen for Iroh, and gives its endpoint's id and UDP port. */
export type IrohInvitation = Effect.Effect<{ id: string; port: number }, Problem>

const socketsOf = (relay: string, port: number): Effect.Effect<string[], Problem> =>
  Effect.tryPromise({
    async try() {
      const found = await lookup(new URL(relay).hostname.replace(/^\[|\]$/g, ''), { all: true })
      return found.map(({ address, family }) =>
        family === 6 ? `[${address}]:${port}` : `${address}:${port}`,
      )
    },
    catch: (error) => tunnelDown(messageOf(error)),
  })

/** Dials a relay by the first of `transports` that works. */
export const dialler = Effect.fnUntraced(function* (
  relay: string,
  transports: ReadonlyArray<Transport>,
): Effect.fn.Return<(invitation: IrohInvitation) => Effect.Effect<Pipe, Problem>, never, Scope.Scope> {
  const endpoint = keptOnSuccess(
    Scope.provide(bindIroh(isLoopback(relay) ? 'loopback' : 'anywhere', 0), yield* Effect.scope),
  )
  const mayFallBack = transports.includes('websocket')
  let irohFailedAt = Number.NEGATIVE_INFINITY

  const overIroh = Effect.fnUntraced(function* (invitation: IrohInvitation) {
    const { id, port } = yield* invitation
    const sockets = yield* socketsOf(relay, port)
    const now = yield* Clock.currentTimeMillis
    return yield* Effect.flatMap(endpoint, (own) => dialIroh(own, { id, sockets })).pipe(
      Effect.tapError(() =>
        Effect.sync(() => {
          irohFailedAt = now
        }),
      ),
    )
  })

  return (invitation) =>
    Effect.flatMap(Clock.currentTimeMillis, (now) => {
      if (!transports.includes('iroh') || (mayFallBack && Math.abs(now - irohFailedAt) < IROH_REST))
        return dialWebSocket(relay)
      // A desktop that the relay no longer trusts gets no invitation, and hears why over WebSocket.
      return Effect.catchIf(
        overIroh(invitation),
        ({ status }) => mayFallBack || status === 401,
        () => dialWebSocket(relay),
      )
    })
})

/** On loopback there is no NAT and no distance, so `auto` does not bind Iroh. */
export function transportsFor(choice: 'auto' | Transport, relay: string): ReadonlyArray<Transport> {
  if (choice !== 'auto') return [choice]
  return isLoopback(relay) ? ['websocket'] : ['iroh', 'websocket']
}
