import { Effect, Exit, Layer, ManagedRuntime, Queue, Scope } from 'effect'
import { TestClock } from 'effect/testing'
import { listen } from '../../relay/http/listener.ts'
import { upgradeToPipe } from '../../relay/tunnel/upgrade.ts'
import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import { acceptIroh, bindIroh, dialIroh, portOf } from '../../runtime/tunnel/iroh.ts'
import { acceptTunnel, openTunnel } from '../../runtime/tunnel/tunnel.ts'
import { dialWebSocket } from '../../runtime/tunnel/websocket.ts'

export const newKey = () => derivedSigner(crypto.getRandomValues(new Uint8Array(32)), 'spec')

export const [relayKey, deviceKey] = [newKey(), newKey()]

/** One end's own clock, which stands still until `advance`, and a scope that `leave` closes. */
function side() {
  const runtime = ManagedRuntime.make(Layer.fresh(TestClock.layer()))
  const scope = Scope.makeUnsafe()
  const run = (effect) => runtime.runPromise(Scope.provide(effect, scope))
  return {
    run,
    /** The message of the failure that the effect must end in. */
    failure: async (effect) => (await run(Effect.flip(effect))).message,
    advance: (ms) => run(TestClock.adjust(ms)),
    leave: () => Effect.runPromise(Scope.close(scope, Exit.void)),
  }
}

/** Each gives `dial`, and `dialBare` for a peer that writes frames without the limits of a `Pipe`. */
const entrances = {
  websocket: Effect.fnUntraced(function* (serve) {
    const listener = yield* listen('127.0.0.1', 0)
    yield* listener.serve((request, server) => Effect.runPromise(upgradeToPipe(request, server, serve)))
    return {
      dial: dialWebSocket(listener.localAddress),
      async dialBare(frame) {
        const socket = new WebSocket(listener.localAddress.replace('http', 'ws'))
        socket.onopen = () => socket.send(frame)
      },
    }
  }),
  iroh: Effect.fnUntraced(function* (serve) {
    const [relay, desktop] = [yield* bindIroh('loopback', 0), yield* bindIroh('loopback', 0)]
    void acceptIroh(relay, serve)
    const sockets = [`127.0.0.1:${portOf(relay)}`]
    const kept = []
    return {
      dial: dialIroh(desktop, { id: relay.id().toString(), sockets }),
      async dialBare(frame) {
        const { EndpointAddr } = await import('@number0/iroh')
        const address = new EndpointAddr(relay.id(), null, sockets)
        const connection = await desktop.connect(address, [...Buffer.from('holdfast/tunnel')])
        const stream = await connection.openBi()
        kept.push(connection, stream)
        await stream.send.writeAll([24, 16, 8, 0].map((shift) => (frame.length >> shift) & 255))
      },
    }
  }),
}

/** A real transport on loopback, between the product's own dialling and accepting ends. */
export async function wire(transport: string) {
  const [own, accepted] = [side(), Effect.runSync(Queue.unbounded())]
  const sides = []
  const { dial, dialBare } = await own.run(entrances[transport]((pipe) => Queue.offerUnsafe(accepted, pipe)))

  /** A connection on which no handshake has run. */
  async function pipes() {
    const [relay, desktop] = [side(), side()]
    sides.push(relay, desktop)
    const dialled = await own.run(dial)
    // QUIC tells the other end of a stream only with its first bytes.
    dialled.send(new Uint8Array())
    const pipe = await own.run(Queue.take(accepted))
    await own.run(pipe.receive)
    return { relay: { ...relay, pipe }, desktop: { ...desktop, pipe: dialled } }
  }

  return {
    pipes,
    async tunnels() {
      const { relay, desktop } = await pipes()
      const [{ tunnel, deviceKey: proved }, opened] = await Promise.all([
        relay.run(acceptTunnel(relay.pipe, relayKey)),
        desktop.run(openTunnel(desktop.pipe, deviceKey, relayKey.getPublicKey())),
      ])
      return { relay: { ...relay, tunnel, proved }, desktop: { ...desktop, tunnel: opened } }
    },
    /** The relay's end of a connection whose other end sends `frame` whatever its size. */
    async sentBare(frame: Uint8Array) {
      await dialBare(frame)
      return { ...own, pipe: await own.run(Queue.take(accepted)) }
    },
    async stop() {
      for (const { leave } of [...sides, own]) await leave()
    },
  }
}

/** Puts `change` between a pipe and its wire. It gives the frames that go out in the place of each. */
export function meddle(pipe, change: (frame: Uint8Array) => Uint8Array[]) {
  const send = pipe.send.bind(pipe)
  pipe.send = (frame) => {
    for (const changed of change(frame)) send(changed)
  }
}
