// QUIC, straight from the desktop to the relay's public address: no Iroh relay and no discovery is used.
// Binding an endpoint probes the local network for port mapping, so nothing here runs until it is asked for.
import type { BiStream, Connection, Endpoint, Incoming } from '@number0/iroh'
import { Effect, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { messageOf, type Problem } from '../problem.ts'
import { LONGEST_FRAME, Pipe, tunnelDown } from './pipe.ts'

const ALPN = [...Buffer.from('holdfast/tunnel')]
/** Bytes cross into the binding as arrays of numbers, so a large frame goes in pieces. */
const PIECE = 128 * 1024
const PATIENCE = 2 * SECOND

export interface IrohAddress {
  readonly id: string
  /** Each an IP address with a port. */
  readonly sockets: ReadonlyArray<string>
}

function pipeOver(connection: Connection, { send, recv }: BiStream): Pipe {
  let [writing, unsent] = [Promise.resolve(), 0]
  const hangUp = (): void => connection.close(0n, [])
  async function writeFrame(frame: Uint8Array): Promise<void> {
    const bytes = Buffer.concat([Buffer.alloc(4), frame])
    bytes.writeUInt32BE(frame.length)
    for (let at = 0; at < bytes.length; at += PIECE)
      await send.writeAll(Array.from(bytes.subarray(at, at + PIECE)))
    unsent -= frame.length
  }
  const pipe: Pipe = new Pipe('iroh', {
    write(frame) {
      unsent += frame.length
      writing = writing.then(() => writeFrame(frame)).catch(() => pipe.close('the connection closed'))
    },
    unsent: () => unsent,
    // Closing a QUIC connection discards what is on its way. So the stream ends, and whoever reads that hangs up.
    end() {
      writing.then(() => send.finish()).catch(hangUp)
      setTimeout(hangUp, PATIENCE).unref()
    },
  })
  async function readFrames(): Promise<void> {
    for (;;) {
      const length = Buffer.from(await recv.readExact(4)).readUInt32BE()
      if (length > LONGEST_FRAME) return pipe.close('the other end sent too much')
      const frame = new Uint8Array(length)
      for (let at = 0; at < length; at += PIECE)
        frame.set(await recv.readExact(Math.min(PIECE, length - at)), at)
      pipe.arrived(frame)
    }
  }
  readFrames()
    .catch(() => pipe.close('the connection closed'))
    .finally(hangUp)
  return pipe
}

const iroh = <A>(run: () => Promise<A>): Effect.Effect<A, Problem> =>
  Effect.tryPromise({
    try: run,
    catch: (error) => tunnelDown(`Iroh failed (${messageOf(error).slice(0, 200)})`),
  })

async function freePort(hostname: string): Promise<number> {
  const socket = await Bun.udpSocket({ hostname })
  const { port } = socket
  socket.close()
  return port
}

/** Loopback or every interface, on a port or with 0 on any. */
export const bindIroh = (
  reach: 'loopback' | 'anywhere',
  port: number,
): Effect.Effect<Endpoint, Problem, Scope.Scope> =>
  Effect.acquireRelease(
    iroh(async () => {
      const { Endpoint, RelayMode } = await import('@number0/iroh')
      const [v4, v6] = reach === 'loopback' ? ['127.0.0.1', '[::1]'] : ['0.0.0.0', '[::]']
      const bind = async (...hosts: ReadonlyArray<string>): Promise<Endpoint> => {
        // An invitation names one port, and Iroh would pick one for each address family.
        const shared = port || (await freePort(v4))
        const builder = Endpoint.builder()
        builder.applyMinimal()
        builder.relayMode(RelayMode.disabled())
        builder.alpns([ALPN])
        for (const host of hosts) builder.bindAddr(`${host}:${shared}`)
        return builder.bind()
      }
      // Another program may take a free port first, and a machine may have no IPv6.
      return bind(v4, v6)
        .catch(() => bind(v4, v6))
        .catch(() => bind(v4))
    }),
    // Closing waits for peers to acknowledge, which one that is gone never does.
    (endpoint) => Effect.promise(() => Promise.race([endpoint.close().catch(() => {}), Bun.sleep(300)])),
  )

export const portOf = (endpoint: Endpoint): number => Number(endpoint.boundSockets()[0]?.split(':').at(-1))

/** Hands each connection to `serve`, until the endpoint closes. */
export async function acceptIroh(endpoint: Endpoint, serve: (pipe: Pipe) => void): Promise<void> {
  async function accept(incoming: Incoming): Promise<void> {
    const connection = await (await incoming.accept()).connect()
    const idle = setTimeout(() => connection.close(0n, []), PATIENCE)
    serve(pipeOver(connection, await connection.acceptBi().finally(() => clearTimeout(idle))))
  }
  for (let incoming = await endpoint.acceptNext(); incoming; incoming = await endpoint.acceptNext())
    accept(incoming).catch(() => {})
}

export const dialIroh = (endpoint: Endpoint, { id, sockets }: IrohAddress): Effect.Effect<Pipe, Problem> =>
  Effect.suspend(() => {
    const dialled = (async () => {
      const { EndpointAddr, EndpointId } = await import('@number0/iroh')
      const connection = await endpoint.connect(
        new EndpointAddr(EndpointId.fromString(id), null, [...sockets]),
        ALPN,
      )
      return pipeOver(connection, await connection.openBi())
    })()
    const abandon = Effect.sync(
      () =>
        void dialled.then(
          (pipe) => pipe.close('it came too late'),
          () => {},
        ),
    )
    return Effect.onInterrupt(
      iroh(() => dialled),
      () => abandon,
    )
  }).pipe(Effect.timeoutOrElse({ duration: PATIENCE, orElse: () => tunnelDown('nothing answered over UDP') }))
