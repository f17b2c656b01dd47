import type { Server, ServerWebSocket } from 'bun'
import { Effect, type Scope } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { hasCode } from '../../runtime/store/durable-file.ts'
import { LONGEST_FRAME } from '../../runtime/tunnel/pipe.ts'
import { probeWhile } from './probes.ts'

/** What an upgraded request does with its socket. */
export interface SocketSession {
  open(socket: Socket): void
  message?(frame: string | Uint8Array): void
  drain(): void
  close(): void
}

export type Socket = ServerWebSocket<SocketSession>
export type HttpServer = Server<SocketSession>

/** Gives no response for a request that it has upgraded. */
export type Handler = (request: Request, server: HttpServer) => Promise<Response | undefined> | Response

export interface Listener {
  readonly port: number
  /** A URL by which this machine reaches it. */
  readonly localAddress: string
  /** Answers with `handler` while the scope is open. When it closes, requests under way may finish. */
  serve(handler: Handler): Effect.Effect<void, never, Scope.Scope>
}

const DRAIN_TIME = 5 * SECOND

/** A connection that was kept open can still bring requests, and under load they would never end. */
function stopping(request: Request): Response {
  const [code, message] = ['Stopping', 'The server is stopping. Try again soon.']
  const body = URL.parse(request.url)?.pathname.startsWith('/v1/')
    ? { error: { code, message } }
    : { error: code, message }
  const headers = { connection: 'close', 'retry-after': '5', 'access-control-allow-origin': '*' }
  return Response.json(body, { status: 503, headers })
}

/** Takes the port at once, since services need to know it, and holds requests until `serve` is called. */
export const listen = Effect.fnUntraced(function* (
  hostname: string,
  port: number,
  option = '--port',
): Effect.fn.Return<Listener, Problem, Scope.Scope> {
  const ready = Promise.withResolvers<Handler>()
  const sockets = new Set<Socket>()
  let handle: Handler = async (request, server) =>
    probeWhile('starting', request) ?? (await ready.promise)(request, server)

  const start = (): HttpServer =>
    Bun.serve<SocketSession>({
      hostname,
      port,
      development: false,
      reusePort: false,
      idleTimeout: 120,
      // Each route has its own limit, and a refusal that names it.
      maxRequestBodySize: Number.MAX_SAFE_INTEGER,
      fetch: (request, server) => handle(request, server),
      websocket: {
        maxPayloadLength: LONGEST_FRAME,
        open(socket) {
          sockets.add(socket)
          socket.data.open(socket)
        },
        message: (socket, frame) => socket.data.message?.(frame),
        drain: (socket) => socket.data.drain(),
        close(socket) {
          sockets.delete(socket)
          socket.data.close()
        },
      },
    })
  const refusal = (error: unknown): Problem =>
    invalid(
      hasCode(error, 'EADDRINUSE')
        ? `Port ${port} is in use. Choose another with ${option}.`
        : `Cannot listen on port ${port}: ${messageOf(error)}`,
      'CannotListen',
    )
  const server = yield* Effect.acquireRelease(Effect.try({ try: start, catch: refusal }), (started) =>
    Effect.sync(() => void started.stop(true)),
  )

  const drain = Effect.promise(async () => {
    void server.stop()
    handle = (request) => probeWhile('stopping', request) ?? stopping(request)
    for (const end = performance.now() + DRAIN_TIME; server.pendingRequests > 0 && performance.now() < end; )
      await Bun.sleep(10)
    // Only now, since a write under way may need its desktop's tunnel.
    for (const socket of sockets) socket.close(1001, 'The server is stopping')
  })

  return {
    port: server.port ?? port,
    localAddress: server.url.origin.replace('//0.0.0.0', '//127.0.0.1').replace('//[::]', '//[::1]'),
    serve: (handler) =>
      Effect.suspend(() => {
        handle = handler
        ready.resolve(handler)
        return Effect.addFinalizer(() => drain)
      }),
  }
})
