// A desktop dials whichever node answers, and its line belongs where its account lives. So the node that took the
// tunnel carries its messages there and back. If either node is lost, the tunnel closes and the desktop dials again.
import { Clock, Effect, Queue } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { deviceByKey } from '../../runtime/accounts/device-rows.ts'
import { errand } from '../../runtime/host/errands.ts'
import { Placement } from '../../runtime/host/placement.ts'
import type { Problem } from '../../runtime/problem.ts'
import { randomId } from '../../runtime/random-id.ts'
import type { Message } from '../../runtime/tunnel/messages.ts'
import { type Transport, tunnelDown } from '../../runtime/tunnel/pipe.ts'
import type { Tunnel } from '../../runtime/tunnel/tunnel.ts'
import { serveDesktop } from './desktop-session.ts'
import type { Relayed } from './relay-services.ts'

const LONG_POLL = 2 * SECOND
const SILENCE = 3 * LONG_POLL
const MOST_WAITING = 64

interface Passage {
  readonly account: string
  readonly id: string
}

interface FarEnd {
  readonly inbound: Queue.Queue<Message, Problem>
  readonly outbound: Queue.Queue<Message, Problem>
  askedAt: number
}

const farEnds = new Map<string, FarEnd>()

const farEndOf = ({ id }: Passage): Effect.Effect<FarEnd, Problem> =>
  Effect.mapError(Effect.fromNullishOr(farEnds.get(id)), () =>
    tunnelDown('its account has moved to another node'),
  )

const open = errand(
  'tunnel.open',
  Effect.fnUntraced(function* ({ id }: Passage, deviceKey: string, transport: Transport): Relayed<void> {
    const end: FarEnd = {
      inbound: yield* Queue.bounded<Message, Problem>(MOST_WAITING),
      outbound: yield* Queue.bounded<Message, Problem>(MOST_WAITING),
      askedAt: yield* Clock.currentTimeMillis,
    }
    function close(why: string): void {
      for (const queue of [end.inbound, end.outbound]) Effect.runSync(Queue.fail(queue, tunnelDown(why)))
    }
    const tunnel: Tunnel = {
      transport,
      send: (message) =>
        void (Queue.offerUnsafe(end.outbound, message) || close('its node does not keep up')),
      receive: Queue.take(end.inbound),
      close,
    }
    const untilSilent = Effect.gen(function* () {
      while ((yield* Clock.currentTimeMillis) - end.askedAt < SILENCE) yield* Effect.sleep(LONG_POLL)
      close('its node went silent')
      farEnds.delete(id)
    })
    farEnds.set(id, end)
    yield* Effect.forkDetach(untilSilent)
    yield* Effect.forkDetach(
      Effect.ensuring(
        serveDesktop(tunnel, deviceKey),
        Effect.sync(() => close('it was closed')),
      ),
    )
  }),
  ({ account }) => account,
)

/** With no message, the desktop has gone. */
const deliver = errand(
  'tunnel.deliver',
  (passage: Passage, message?: Message) =>
    Effect.flatMap(farEndOf(passage), ({ inbound }) =>
      message ? Queue.offer(inbound, message) : Queue.fail(inbound, tunnelDown('the connection closed')),
    ),
  ({ account }) => account,
)

const collect = errand(
  'tunnel.collect',
  Effect.fnUntraced(function* (passage: Passage): Relayed<ReadonlyArray<Message>> {
    const end = yield* farEndOf(passage)
    end.askedAt = yield* Clock.currentTimeMillis
    return yield* Effect.timeoutOrElse(Queue.takeAll(end.outbound), {
      duration: LONG_POLL,
      orElse: () => Effect.succeed([]),
    })
  }),
  ({ account }) => account,
)

/** Serves a tunnel whose other end has proved `deviceKey`, here or where its account lives. */
export const takeTunnel = Effect.fnUntraced(function* (tunnel: Tunnel, deviceKey: string): Relayed<void> {
  const account = (yield* deviceByKey(deviceKey))?.account
  if (!account || (yield* Placement).isHere(account)) return yield* serveDesktop(tunnel, deviceKey)
  const passage = { account, id: randomId() }
  yield* open(passage, deviceKey, tunnel.transport)
  const inward = Effect.flatMap(
    Effect.tapError(tunnel.receive, () => Effect.ignore(deliver(passage))),
    (message) => deliver(passage, message),
  )
  const outward = Effect.map(collect(passage), (messages) => {
    for (const message of messages) tunnel.send(message)
  })
  yield* Effect.raceFirst(Effect.forever(inward), Effect.forever(outward))
})
