import { Context, Deferred, Effect, Layer, type Scope, Semaphore } from 'effect'
import { errand } from '../../runtime/host/errands.ts'
import { type Problem, unavailable } from '../../runtime/problem.ts'
import type { SignedCommit } from '../../runtime/repo/commit.ts'
import {
  type Answer,
  isRequest,
  type Progress,
  type Request,
  type WithoutId,
} from '../../runtime/tunnel/messages.ts'
import { tunnelDown } from '../../runtime/tunnel/pipe.ts'
import type { Tunnel } from '../../runtime/tunnel/tunnel.ts'

/** The one commit that the relay is willing to sign for a desktop at this moment. */
export interface PendingCommit {
  /** The relay's own encoding of it, unsigned. */
  readonly bytes: Uint8Array
  /** Completed if the desktop asks for it over HTTP and not in the tunnel. */
  readonly asked: Deferred.Deferred<void>
  readonly committed: Deferred.Deferred<SignedCommit, Problem>
}

/** The relay's end of one desktop's tunnel. */
export class Line {
  readonly tunnel: Tunnel
  readonly closed = Deferred.makeUnsafe<void>()
  /** Held while heads are compared or moved, which takes more than one message. */
  readonly alone = Semaphore.makeUnsafe(1)
  /** What the desktop last said of the relay's head. */
  verdict: Extract<Answer, { type: 'verdict' }>['verdict'] | undefined
  progress: Progress | undefined
  pending: PendingCommit | undefined
  /** How many reads are under way. */
  reading = 0
  readonly #waiting = new Map<number, Deferred.Deferred<Answer, Problem>>()
  #lastId = 0

  constructor(tunnel: Tunnel) {
    this.tunnel = tunnel
  }

  get open(): boolean {
    return !Deferred.isDoneUnsafe(this.closed)
  }

  tell(request: WithoutId<Request>): void {
    this.tunnel.send({ ...request, id: ++this.#lastId })
  }

  /** Fails if the desktop declines, gives another kind of answer, or takes longer than `patience`. */
  ask<Type extends Answer['type']>(
    request: WithoutId<Request>,
    expected: Type,
    patience: number,
  ): Effect.Effect<Extract<Answer, { type: Type }>, Problem> {
    return Effect.suspend(() => {
      if (!this.open) return tunnelDown('it was closed')
      const [id, answered] = [this.#lastId + 1, Deferred.makeUnsafe<Answer, Problem>()]
      this.#waiting.set(id, answered)
      this.tell(request)
      return Deferred.await(answered).pipe(
        Effect.timeoutOrElse({
          duration: patience,
          orElse: () => tunnelDown('the desktop did not answer in time'),
        }),
        Effect.flatMap((answer) =>
          answer.type === expected
            ? Effect.succeed(answer as Extract<Answer, { type: Type }>)
            : Effect.fail(
                declined(answer.type === 'declined' ? answer.reason : `it answered with ${answer.type}`),
              ),
        ),
        Effect.ensuring(Effect.sync(() => this.#waiting.delete(id))),
      )
    })
  }

  /** Hands each answer to whoever asked, until the tunnel fails. An answer that nobody waits for is dropped. */
  readonly listen: Effect.Effect<never, Problem> = Effect.forever(
    Effect.map(
      Effect.suspend(() => this.tunnel.receive),
      (message) => {
        if (message.type === 'progress') this.progress = message
        const asker =
          message.type === 'progress' || isRequest(message) ? undefined : this.#waiting.get(message.id)
        return asker && Deferred.doneUnsafe(asker, Effect.succeed(message as Answer))
      },
    ),
    { disableYield: true },
  )

  close(why: string): void {
    this.tunnel.close(why)
    Deferred.doneUnsafe(this.closed, Effect.void)
    for (const asker of this.#waiting.values()) Deferred.doneUnsafe(asker, Effect.fail(tunnelDown(why)))
  }
}

export const desktopOffline = (): Problem =>
  unavailable("The desktop that holds this account's repo is offline.", 'DesktopOffline')

export const DECLINED = 'DesktopDeclined'
const declined = (reason: string): Problem =>
  unavailable(`The desktop declined: ${reason.slice(0, 200)}`, DECLINED)

/** The tunnels that are open, by device. */
export class DesktopLines extends Context.Service<
  DesktopLines,
  {
    of(deviceId: string | null): Line | undefined
    /** Makes a tunnel the device's line while the scope is open. An older one is closed. */
    attach(deviceId: string, tunnel: Tunnel): Effect.Effect<Line, never, Scope.Scope>
  }
>()('holdfast/DesktopLines') {}

type LineReport = Pick<Line, 'verdict' | 'progress'> & Pick<Tunnel, 'transport'>

export const lineReport = errand(
  'lineReport',
  (_account: string, deviceId: string): Effect.Effect<LineReport | undefined, Problem, DesktopLines> =>
    DesktopLines.useSync((lines) => {
      const line = lines.of(deviceId)
      return line && { transport: line.tunnel.transport, verdict: line.verdict, progress: line.progress }
    }),
  (account) => account,
)

export const desktopLinesLayer: Layer.Layer<DesktopLines> = Layer.sync(DesktopLines, () => {
  const lines = new Map<string | null, Line>()
  return {
    of: (deviceId) => (lines.get(deviceId)?.open ? lines.get(deviceId) : undefined),
    attach: (deviceId, tunnel) =>
      Effect.acquireRelease(
        Effect.sync(() => {
          lines.get(deviceId)?.close('the desktop dialled again')
          const line = new Line(tunnel)
          lines.set(deviceId, line)
          return line
        }),
        (line) =>
          Effect.sync(() => {
            line.close('it was closed')
            if (lines.get(deviceId) === line) lines.delete(deviceId)
          }),
      ),
  }
})
