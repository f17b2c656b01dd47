// The library's own server listens on every interface and asks nobody who they are, so this takes its place.
import { Effect, Schema, type Scope } from 'effect'
import type { Transition } from '../../runtime/host/actor.ts'
import { forbidden, invalid, messageOf, Problem } from '../../runtime/problem.ts'
import { bodyBytes, parseJsonBody } from '../http/body.ts'
import { type HttpServer, listen } from '../http/listener.ts'
import { newFeed } from './feed.ts'
import { pageFraming } from './page.ts'

const VIEWER = 'https://stately.ai/inspect'
const BODY_LIMIT = 4 * 1024 * 1024
/** In messages. A viewer that falls further behind is cut off, and its page reconnects. */
const BACKLOG = 10_000

const areTransitions = Schema.is(
  Schema.Array(
    Schema.Struct({
      machine: Schema.String,
      id: Schema.String,
      event: Schema.Struct({ type: Schema.String }),
      states: Schema.Array(Schema.String),
      context: Schema.Unknown,
    }),
  ),
)

const headers = {
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

const hostsAt = (port: number): string[] => [`localhost:${port}`, `127.0.0.1:${port}`]

/**
 * A site that points its own name at 127.0.0.1 still sends that name as the Host. One that posts or reads sends
 * its Origin, and one that embeds says so in Sec-Fetch-Site. A command sends neither.
 */
function checkCaller({ method, headers }: Request, port: number, walletPort: number): void {
  const [host, origin] = [headers.get('host')?.toLowerCase() ?? '', headers.get('origin')]
  if (!hostsAt(port).includes(host)) throw forbidden('The inspector answers only to localhost.')
  const trusted = method === 'POST' ? hostsAt(walletPort) : [host]
  const isLink = method === 'GET' && headers.get('sec-fetch-dest') === 'document'
  const allowed =
    origin === null
      ? isLink || !/-site$/.test(headers.get('sec-fetch-site') ?? '')
      : trusted.some((name) => origin === `http://${name}`)
  if (!allowed) throw forbidden('The inspector answers to no other site.')
}

export interface Bridge {
  readonly url: string
  /** For the relay in this process. */
  inspect(transition: Transition): void
}

/** Listens on `port`, or on any that is free, while the scope is open. */
export const openBridge = Effect.fnUntraced(function* (
  port: number,
  walletPort: number,
  viewer = VIEWER,
): Effect.fn.Return<Bridge, Problem, Scope.Scope> {
  const listener = yield* Effect.catch(listen('127.0.0.1', port), () => listen('127.0.0.1', 0))
  const [feed, page, endings] = [newFeed(), pageFraming(viewer), new Set<() => void>()]

  function events(): Response {
    let forget = (): void => {}
    const stream = new ReadableStream<string>({
      start(controller) {
        const end = (): void => {
          forget()
          controller.close()
        }
        controller.enqueue('retry: 1000\n\n')
        const unfollow = feed.follow((message) =>
          (controller.desiredSize ?? 0) < -BACKLOG
            ? end()
            : controller.enqueue(`data: ${JSON.stringify(message)}\n\n`),
        )
        endings.add(end)
        forget = () => {
          unfollow()
          endings.delete(end)
        }
      },
      cancel: () => forget(),
    })
    return new Response(stream, { headers: { ...headers, 'content-type': 'text/event-stream' } })
  }

  async function take(request: Request, from: string | null): Promise<Response> {
    if (from !== 'wallet' && from !== 'desktop') throw invalid('The "from" must be wallet or desktop.')
    const transitions: unknown = parseJsonBody(await bodyBytes(request, BODY_LIMIT))
    if (!areTransitions(transitions)) throw invalid('The body must be an array of transitions.')
    for (const transition of transitions) feed.add(from, transition)
    // With no such header as the others have, which would make the wallet's no-cors fetch fail.
    return new Response(null, { status: 204 })
  }

  async function route(request: Request, server: HttpServer): Promise<Response> {
    checkCaller(request, listener.port, walletPort)
    const { pathname, searchParams } = new URL(request.url)
    switch (`${request.method} ${pathname}`) {
      case 'GET /':
        return new Response(page.html, {
          headers: {
            ...headers,
            'content-type': 'text/html; charset=utf-8',
            'content-security-policy': page.policy,
          },
        })
      case 'GET /events':
        server.timeout(request, 0)
        return events()
      case 'POST /transitions':
        return take(request, searchParams.get('from'))
      default:
        throw new Problem({ status: 404, code: 'NotFound', message: 'There is no such page.' })
    }
  }

  yield* listener.serve((request, server) =>
    route(request, server).catch(
      (error) =>
        new Response(messageOf(error), { status: error instanceof Problem ? error.status : 500, headers }),
    ),
  )
  // Runs before the listener waits for its requests, which these would outlast.
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      for (const end of endings) end()
    }),
  )
  return { url: `http://localhost:${listener.port}`, inspect: (transition) => feed.add('relay', transition) }
})
