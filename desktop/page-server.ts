import { Effect, type Scope } from 'effect'
import { Desktop, type DesktopServices } from '../actors/desktop/desktop-services.ts'
import { overview } from '../actors/desktop/overview.ts'
import { forbidden, invalid, messageOf, Problem } from '../runtime/problem.ts'
import { renderPage, STYLE } from './page.ts'

const styleHash = new Bun.CryptoHasher('sha256').update(STYLE).digest('base64')

const headers = {
  'content-security-policy': `default-src 'none'; style-src 'sha256-${styleHash}'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'`,
  'cross-origin-resource-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

/**
 * The page shows the pairing code, so no other site may read it. One that points its own name at 127.0.0.1
 * still sends that name as the Host. One that merely links or posts here sends its own Origin.
 */
function objectionTo(request: Request, port: number): Problem | undefined {
  const host = request.headers.get('host')?.toLowerCase() ?? ''
  if (![`localhost:${port}`, `127.0.0.1:${port}`].includes(host))
    return forbidden('This page answers only to localhost.')
  const origin = request.headers.get('origin')
  const foreign = origin === null ? request.method !== 'GET' : origin !== `http://${host}`
  const embedded =
    /-site$/.test(request.headers.get('sec-fetch-site') ?? '') &&
    request.headers.get('sec-fetch-dest') !== 'document'
  return foreign || embedded ? forbidden('This page answers only to itself.') : undefined
}

/** The owner's word counts only for the very tree that they were shown. */
const adopt = (tree: string | null): Effect.Effect<unknown, Problem, Desktop> =>
  Desktop.use((desktop) =>
    desktop.turn(({ state, send }) =>
      state.context.alarm?.tree === tree && state.can({ type: 'owner.agreed' })
        ? send({ type: 'owner.agreed' })
        : new Problem({
            status: 409,
            code: 'NothingToAdopt',
            message: 'Those are not the changes that wait to be adopted. Look again.',
          }),
    ),
  )

function route(request: Request): Effect.Effect<Response, Problem, DesktopServices> {
  switch (`${request.method} ${new URL(request.url).pathname}`) {
    case 'GET /':
      return Effect.map(
        overview,
        (now) =>
          new Response(renderPage(now), {
            headers: { ...headers, 'content-type': 'text/html; charset=utf-8' },
          }),
      )
    case 'GET /status.json':
      return Effect.map(overview, (now) => Response.json(now, { headers }))
    case 'POST /adopt':
      return Effect.promise(() => request.text().catch(() => '')).pipe(
        Effect.flatMap((form) => adopt(new URLSearchParams(form).get('tree'))),
        Effect.as(new Response(null, { status: 303, headers: { ...headers, location: '/' } })),
      )
    default:
      return new Problem({ status: 404, code: 'NotFound', message: 'There is no such page.' })
  }
}

/** Serves the status page on loopback, and gives its address. Without a `port` it takes `usual`, or else any. */
export const servePage = Effect.fnUntraced(function* (
  port: number | undefined,
  usual: number,
): Effect.fn.Return<string, Problem, DesktopServices | Scope.Scope> {
  const run = Effect.runPromiseWith(yield* Effect.context<DesktopServices>())
  const listenOn = (wanted: number): Effect.Effect<Bun.Server<undefined>, Problem> =>
    Effect.try({
      try: () =>
        Bun.serve({
          hostname: '127.0.0.1',
          port: wanted,
          development: false,
          reusePort: false,
          maxRequestBodySize: 4096,
          fetch: (request, server) =>
            Effect.suspend(() => objectionTo(request, server.port ?? 0) ?? route(request)).pipe(
              Effect.catch(({ status, message }) =>
                Effect.succeed(new Response(message, { status, headers })),
              ),
              run,
            ),
        }),
      catch: (error) =>
        invalid(
          `Cannot listen on port ${wanted}: ${messageOf(error)} Choose another with --port.`,
          'CannotListen',
        ),
    })
  const server = yield* Effect.acquireRelease(
    port === undefined ? Effect.catch(listenOn(usual), () => listenOn(0)) : listenOn(port),
    (started) => Effect.sync(() => void started.stop(true)),
  )
  return `http://localhost:${server.port}`
})
