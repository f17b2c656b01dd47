// The provider's middleware wants Node's request and response, so it gets a server of its own on loopback.
// Any local process could dial that and claim any client's address. So each request that the relay passes
// on carries a ticket, good for that request alone, and nothing without one is served.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { Effect, type Scope } from 'effect'
import { MINUTE } from '../../machines/durations.ts'
import { guardedFetch } from '../../runtime/net/guarded-fetch.ts'
import { attemptAsync, type Problem } from '../../runtime/problem.ts'
import { bodyBytes } from '../http/body.ts'
import { addressOf } from '../http/exchange.ts'

export type Forward = (request: Request, url: URL) => Effect.Effect<Response, Problem>

type Serve = (original: Request, incoming: IncomingMessage, outgoing: ServerResponse) => void

const TICKET = 'holdfast-ticket'
const BODY_LIMIT = 100 * 1024
const limits = { headersTimeout: MINUTE, totalTimeout: 2 * MINUTE, maxBytes: 32 * 1024 * 1024 }

const PASSED_ON =
  /^(?:accept|accept-language|authorization|content-type|cookie|dpop|if-none-match|origin|referer|sec-fetch-\w+|user-agent|x-csrf-token)$/
const OF_ONE_HOP = ['connection', 'keep-alive', 'transfer-encoding', 'date']

async function listening(server: Server): Promise<Server> {
  // Closing an idle connection could cross with the relay's next request on it.
  server.keepAliveTimeout = 0
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server
}

/** Serves the relay's requests with a Node handler, while the scope is open. */
export const innerServer = Effect.fnUntraced(function* (
  serve: Serve,
): Effect.fn.Return<Forward, never, Scope.Scope> {
  const tickets = new Map<string, Request>()

  function admit(incoming: IncomingMessage, outgoing: ServerResponse): void {
    const original = tickets.get(String(incoming.headers[TICKET]))
    if (original) serve(original, incoming, outgoing)
    else outgoing.writeHead(403).end()
  }

  const server = yield* Effect.acquireRelease(
    Effect.promise(() => listening(createServer(admit))),
    (open) => Effect.sync(() => open.close().closeAllConnections()),
  )
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  // Bun's own fetch would obey HTTP_PROXY, and send passwords there.
  const fetch = guardedFetch({ public: false, loopback: true, dnsServers: [] })

  return (request, { pathname, search }) =>
    attemptAsync(async () => {
      const { method } = request
      const body = method === 'POST' ? await bodyBytes(request, BODY_LIMIT) : undefined
      const ticket = randomBytes(16).toString('hex')
      const headers = new Headers([...request.headers].filter(([name]) => PASSED_ON.test(name)))
      headers.set(TICKET, ticket)
      headers.set('x-forwarded-for', addressOf(request))
      if (body) headers.set('content-length', String(body.length))
      tickets.set(ticket, request)
      try {
        const init = { method, headers, body, redirect: 'manual' } as const
        const response = await fetch(origin + pathname + search, init, limits)
        for (const name of OF_ONE_HOP) response.headers.delete(name)
        return response
      } finally {
        tickets.delete(ticket)
      }
    })
})
