import { Effect, type Scope } from 'effect'
import { parseAddress } from '../../runtime/input/address.ts'
import { parsePort } from '../../runtime/input/port.ts'
import { invalid, messageOf, type Problem } from '../../runtime/problem.ts'
import { hasCode } from '../../runtime/store/durable-file.ts'
import { parseOption, report } from '../../runtime/terminal/output.ts'
import { untilStopped } from '../../runtime/terminal/until-stopped.ts'
import { buildSite, digestOf, serveSite } from '../site.ts'

interface ServeOptions {
  readonly port: string | undefined
  readonly relay: string | undefined
  readonly plc: string | undefined
  readonly json: boolean
}

/** No other port is tried: on another, the browser would show an empty wallet. */
const refusal = (port: number, error: unknown): Problem =>
  invalid(
    hasCode(error, 'EADDRINUSE')
      ? `Port ${port} is in use. Stop what has it, or choose another with --port. A browser keeps a separate wallet for each port.`
      : `Cannot listen on port ${port}: ${messageOf(error)}`,
    'CannotListen',
  )

const start = Effect.fnUntraced(function* (
  options: ServeOptions,
): Effect.fn.Return<void, Problem, Scope.Scope> {
  const { port, ...config } = yield* parseOption(() => ({
    port: parsePort(options.port ?? '2588'),
    relay: options.relay && parseAddress(options.relay, '--relay'),
    directory: options.plc && parseAddress(options.plc, '--plc'),
  }))
  const server = yield* Effect.acquireRelease(
    Effect.try({
      try: () =>
        Bun.serve({
          hostname: '127.0.0.1',
          port,
          development: false,
          reusePort: false,
          fetch: serveSite(config),
        }),
      catch: (error) => refusal(port, error),
    }),
    (started) => Effect.promise(() => started.stop(true)),
  )
  // A passkey needs a name, and takes no IP address.
  const wallet = `http://localhost:${server.port}`
  const digest = yield* Effect.promise(() => buildSite().then(digestOf))
  yield* report(
    options.json,
    { wallet, digest, pid: process.pid },
    `The web wallet is at ${wallet}, on this machine only. Ctrl-C stops it.\nIts build is ${digest}.`,
  )
})

export const serve = (options: ServeOptions): Effect.Effect<void, Problem> => untilStopped(start(options))
