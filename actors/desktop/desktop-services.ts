import { Context, Effect, Latch, Random, type Scope } from 'effect'
import type { HttpClient } from 'effect/http'
import { SECOND } from '../../machines/durations.ts'
import type { identityWatchMachine } from '../../machines/identity-watch.ts'
import type { pairingMachine } from '../../machines/pairing.ts'
import type { Owner, RepoHostEvent, RepoHostState, repoHostMachine } from '../../machines/repo-host.ts'
import type { ReleaseNotice } from '../../runtime/api/keys.ts'
import type { PushTarget } from '../../runtime/api/push.ts'
import type { Bookmark } from '../../runtime/api/streamed.ts'
import type { Actors, Turn } from '../../runtime/host/actor.ts'
import type { VerifiedLog } from '../../runtime/identity/plc-log.ts'
import type { Signer } from '../../runtime/keys/signer.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { BlobFiles } from '../../runtime/repo/blob-files.ts'
import type { Draft } from '../../runtime/repo/commit.ts'
import type { WarmTree } from '../../runtime/repo/tree.ts'
import type { Operation } from '../../runtime/repo/write-plan.ts'
import type { Database, Statement } from '../../runtime/store/database.ts'
import type { Progress } from '../../runtime/tunnel/messages.ts'
import type { Tunnel } from '../../runtime/tunnel/tunnel.ts'

export class DesktopSettings extends Context.Service<
  DesktopSettings,
  {
    readonly folder: string
    /** Where the relay is dialled. */
    readonly relay: string
    readonly name: string
    /** The one secret, from which each pairing's keys and token are derived. */
    readonly secret: Uint8Array
  }
>()('holdfast/DesktopSettings') {}

/** All that a paired desktop asks of the outside world. */
export interface Gateway {
  readonly dial: Effect.Effect<Tunnel, Problem, Scope.Scope>
  /** From the wallet's directory, never from the relay. */
  readonly signingKey: Effect.Effect<string | undefined, Problem>
  signingKeysSince(known: string | undefined): Effect.Effect<ReadonlyArray<string>, Problem>
  readonly log: Effect.Effect<VerifiedLog | undefined, Problem>
  /** Of a relay that the root key has named. It fails for a PDS of another make. */
  tunnelKeyAt(relay: string): Effect.Effect<string, Problem>
  readonly releaseNotice: Effect.Effect<ReleaseNotice | null, Problem>
  readonly pushTargets: Effect.Effect<ReadonlyArray<PushTarget>, Problem>
  readonly preferences: Effect.Effect<ReadonlyArray<unknown>, Problem>
  exportRepo(resume: Bookmark | undefined): Effect.Effect<AsyncIterable<Uint8Array>, Problem, Scope.Scope>
  /** `undefined` if the relay does not have it. */
  exportBlob(
    cid: string,
  ): Effect.Effect<{ mimeType: string; chunks: AsyncIterable<Uint8Array> } | undefined, Problem, Scope.Scope>
  /** Succeeds once this desktop is the host. */
  readonly signalReady: Effect.Effect<void, Problem>
  restoreRepo(car: ReadableStream<Uint8Array>): Effect.Effect<void, Problem>
  wantedBlobs(cursor: string): Effect.Effect<ReadonlyArray<string>, Problem>
  restoreBlob(
    cid: string,
    mimeType: string,
    content: Blob | ReadableStream<Uint8Array>,
  ): Effect.Effect<void, Problem>
}

export class Gateways extends Context.Service<
  Gateways,
  { to(owner: Owner, device: { id: string; signer: Signer }): Gateway }
>()('holdfast/Gateways') {}

export interface HostMemory {
  readonly tree: WarmTree
  /** Saves building the pending commit a second time when it comes back signed. */
  built?: { readonly parent: string; readonly draft: Draft; readonly operations: ReadonlyArray<Operation> }
}

export type HostTurn = Turn<typeof repoHostMachine, Statement, HostMemory>

/** What is true only while the process runs. */
export class Live {
  tunnel: Tunnel | undefined
  progress: Progress | undefined
  /** The last thing that went wrong and is being tried again. */
  trouble: string | undefined
  /** How the last pairing ended, if badly. */
  notice: string | undefined
  /** The id of the pairing that the relay is ready to carry. */
  offered: string | undefined
  /** Somebody has asked the relay for share 2. */
  release: ReleaseNotice | null = null
  /** The host that the account has moved to, if the desktop cannot follow it there. */
  movedTo: string | undefined
  /** The process is about to end, and builds nothing more. */
  stopping = false
  readonly blobsChanged = Latch.makeUnsafe()

  report(progress: Progress): void {
    this.progress = progress
    this.tunnel?.send({ type: 'progress', ...progress })
  }
}

/** A running desktop. Its work reaches its own actor through this too. */
export class Desktop extends Context.Service<
  Desktop,
  {
    readonly live: Live
    readonly pairings: Effect.Effect<Actors<typeof pairingMachine, Statement>>
    readonly watches: Effect.Effect<Actors<typeof identityWatchMachine, Statement>>
    readonly state: Effect.Effect<RepoHostState, Problem>
    turn<A, E, R>(use: (turn: HostTurn) => Effect.Effect<A, E, R>): Effect.Effect<A, E | Problem, R>
  }
>()('holdfast/Desktop') {}

export type DesktopFoundations = DesktopSettings | Gateways | Database | BlobFiles | HttpClient.HttpClient
export type DesktopServices = DesktopFoundations | Desktop
export type OnDesktop<A> = Effect.fn.Return<A, Problem, DesktopServices>

/** Tells the machine of a fact, unless its state has no use for it. */
export const note = (turn: HostTurn, event: RepoHostEvent): Effect.Effect<unknown, Problem> =>
  Effect.suspend(() => (turn.state.can(event) ? turn.send(event) : Effect.void))

/** Pauses that double up to `longest`. The jitter keeps a relay's desktops from all coming back at once. */
export const pause = (attempt: number, longest: number): Effect.Effect<void> =>
  Effect.flatMap(Random.next, (chance) =>
    Effect.sleep(Math.min(100 * 2 ** attempt, longest) * (0.5 + chance / 2)),
  )

/** Tries until it works. Nobody is there to ask again, so the reason for the wait goes on the status page. */
export const persist = Effect.fnUntraced(function* <A, R>(
  task: Effect.Effect<A, Problem, R>,
  longest = 10 * SECOND,
): Effect.fn.Return<A, never, R | Desktop> {
  const { live } = yield* Desktop
  for (let attempt = 0; ; attempt++) {
    const result = yield* Effect.result(task)
    live.trouble = result._tag === 'Failure' ? result.failure.message : undefined
    if (result._tag === 'Success') return result.success
    yield* pause(attempt, longest)
  }
})
