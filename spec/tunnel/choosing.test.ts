import { describe, expect, test } from 'bun:test'
import { Effect, Fiber } from 'effect'
import { TestClock } from 'effect/testing'
import { MINUTE, SECOND } from '../../machines/durations.ts'
import { listen } from '../../relay/http/listener.ts'
import { upgradeToPipe } from '../../relay/tunnel/upgrade.ts'
import { Problem, unavailable } from '../../runtime/problem.ts'
import { dialler, transportsFor } from '../../runtime/tunnel/dialler.ts'
import { acceptIroh, bindIroh, dialIroh, portOf } from '../../runtime/tunnel/iroh.ts'
import { keptOnSuccess } from '../../runtime/tunnel/kept-on-success.ts'
import { eventually, freePorts } from '../support/processes.ts'
import { mayBindIroh } from './transports.ts'

test('auto prefers Iroh, but not for a relay on this machine, and a named transport stands alone', () => {
  expect(transportsFor('auto', 'https://pds.example.com')).toEqual(['iroh', 'websocket'])
  for (const relay of ['http://localhost:2583', 'http://127.0.0.1:2583', 'http://[::1]:2583'])
    expect(transportsFor('auto', relay)).toEqual(['websocket'])
  for (const choice of ['iroh', 'websocket'])
    for (const relay of ['https://pds.example.com', 'http://localhost:2583'])
      expect(transportsFor(choice, relay)).toEqual([choice])
})

test('a binding that failed is tried again, and one that worked is shared', async () => {
  let tries = 0
  const bind = keptOnSuccess(
    Effect.suspend(() =>
      ++tries === 1 ? Effect.fail('no network') : Effect.delay(Effect.succeed(tries), 1),
    ),
  )
  expect(await Effect.runPromise(Effect.flip(bind))).toBe('no network')
  expect(await Promise.all([bind, bind].map((it) => Effect.runPromise(it)))).toEqual([2, 2])
})

/** Both of a relay's entrances, and a UDP port that swallows packets as a firewall would. */
const entrances = Effect.gen(function* () {
  const seen = { sockets: 0, packets: 0 }
  const listener = yield* listen('127.0.0.1', 0)
  yield* listener.serve((request, server) =>
    Effect.runPromise(upgradeToPipe(request, server, () => seen.sockets++)),
  )
  const endpoint = yield* bindIroh('loopback', 0)
  void acceptIroh(endpoint, () => {})
  const firewall = yield* Effect.acquireRelease(
    Effect.promise(() => Bun.udpSocket({ hostname: '127.0.0.1', socket: { data: () => seen.packets++ } })),
    (socket) => Effect.sync(() => socket.close()),
  )
  const id = endpoint.id().toString()
  return {
    seen,
    url: listener.localAddress,
    open: Effect.succeed({ id, port: portOf(endpoint) }),
    /** Dials through the firewall, and lets the time pass that UDP is given. */
    blocked: Effect.fnUntraced(function* (dial) {
      const dialling = yield* Effect.forkChild(dial(Effect.succeed({ id, port: firewall.port })))
      yield* Effect.promise(() => eventually(() => seen.packets > 0, 'a packet'))
      yield* TestClock.adjust(2 * SECOND)
      return yield* Fiber.join(dialling)
    }),
  }
})

const scenario = (name, steps) =>
  test(name, () =>
    entrances.pipe(
      Effect.flatMap(Effect.fnUntraced(steps)),
      Effect.scoped,
      Effect.provide(TestClock.layer()),
      Effect.runPromise,
    ),
  )

describe.skipIf(!mayBindIroh)('dialling', () => {
  scenario('takes Iroh when UDP passes', function* ({ url, open, seen }) {
    const dial = yield* dialler(url, ['iroh', 'websocket'])
    expect((yield* dial(open)).transport).toBe('iroh')
    expect(seen.sockets).toBe(0)
  })

  scenario('falls back when UDP is blocked, and tries it again ten minutes later', function* (relay) {
    const dial = yield* dialler(relay.url, ['iroh', 'websocket'])
    expect((yield* relay.blocked(dial)).transport).toBe('websocket')
    yield* TestClock.adjust(9 * MINUTE)
    expect((yield* dial(Effect.die('Iroh was asked for'))).transport).toBe('websocket')
    yield* TestClock.adjust(MINUTE)
    expect((yield* dial(relay.open)).transport).toBe('iroh')
  })

  scenario('does not hold it against UDP that the relay was down', function* ({ url, open }) {
    const dial = yield* dialler(url, ['iroh', 'websocket'])
    expect((yield* dial(unavailable('The relay is down.', 'RelayUnavailable'))).transport).toBe('websocket')
    expect((yield* dial(open)).transport).toBe('iroh')
  })

  scenario('by Iroh alone never falls back, and succeeds as soon as UDP passes', function* (relay) {
    const dial = yield* dialler(relay.url, ['iroh'])
    expect((yield* Effect.flip(relay.blocked(dial))).message).toContain('nothing answered over UDP')
    yield* Effect.flip(dial(unavailable('The relay is down.', 'RelayUnavailable')))
    expect((yield* dial(relay.open)).transport).toBe('iroh')
    expect(relay.seen.sockets).toBe(0)
  })

  scenario('lets a desktop that the relay no longer knows hear so over WebSocket', function* ({ url }) {
    const dial = yield* dialler(url, ['iroh'])
    const refusal = new Problem({ status: 401, code: 'UnknownDevice', message: 'Who?' })
    expect((yield* dial(refusal)).transport).toBe('websocket')
  })

  scenario('by WebSocket alone asks for no invitation', function* ({ url }) {
    const dial = yield* dialler(url, ['websocket'])
    expect((yield* dial(Effect.die('Iroh was asked for'))).transport).toBe('websocket')
  })

  scenario('fails, and does no worse, at an invitation that is malformed', function* ({ url, open }) {
    const [dial, good] = [yield* dialler(url, ['iroh']), yield* open]
    for (const change of [{ id: 'nonsense' }, { port: 70_000 }, { port: -1 }]) {
      const { code } = yield* Effect.flip(dial(Effect.succeed({ ...good, ...change })))
      expect(code).toBe('TunnelDown')
    }
  })

  scenario('finds an endpoint at the one port that it names, in each address family', function* () {
    const desktop = yield* bindIroh('loopback', 0)
    for (const wanted of [0, freePorts()]) {
      const relay = yield* bindIroh('loopback', wanted)
      void acceptIroh(relay, () => {})
      const sockets = relay.boundSockets()
      for (const socket of sockets) expect(socket).toEndWith(`:${portOf(relay)}`)
      yield* dialIroh(desktop, { id: relay.id().toString(), sockets: sockets.slice(-1) })
    }
  })
})
