// What a wallet needs from the place where it runs. A terminal and a browser each supply their own.
import { Context, type Effect, type Redacted, type Scope } from 'effect'
import type { HttpClient } from 'effect/http'
import type { ActorStore } from '../../runtime/host/actor-store.ts'
import type { Problem } from '../../runtime/problem.ts'

export class WalletStore extends Context.Service<
  WalletStore,
  {
    readonly actors: ActorStore<unknown>
    read(name: string): Effect.Effect<string | undefined, Problem>
    /** Stores a value durably unless the name has one, and gives the one that stands. Nothing is overwritten. */
    keep(name: string, value: string): Effect.Effect<string, Problem>
    /** For what changes, which a key never does. `undefined` removes. */
    write(name: string, value: string | undefined): Effect.Effect<void, Problem>
  }
>()('holdfast/WalletStore') {}

/** Wraps the root key under something that only its owner can give. */
export class KeyWrap extends Context.Service<
  KeyWrap,
  {
    wrap(label: string, secret: Uint8Array): Effect.Effect<string, Problem>
    unwrap(label: string, wrapped: string): Effect.Effect<Uint8Array, Problem>
  }
>()('holdfast/KeyWrap') {}

/** What the user gives at sign-up that must not enter a machine's context. */
export class SignUpSecrets extends Context.Service<
  SignUpSecrets,
  {
    readonly password: Effect.Effect<Redacted.Redacted, Problem>
    readonly deviceName: string
    readonly inviteCode?: string
  }
>()('holdfast/SignUpSecrets') {}

export class CloudShareOutlet extends Context.Service<
  CloudShareOutlet,
  {
    /** Fails if a new share could not be saved. */
    readonly check: Effect.Effect<void, Problem>
    /** Never replaces another share. Gives the place, in words for the user. */
    save(name: string, file: string, share: 1 | 2): Effect.Effect<string, Problem>
  }
>()('holdfast/CloudShareOutlet') {}

/** What a ceremony may need to be told, and must not put in a context. Each is `undefined` if the user has none. */
export class Answers extends Context.Service<
  Answers,
  {
    /** At the host that the account has now. */
    readonly oldPassword: Effect.Effect<Redacted.Redacted | undefined, Problem>
    /** A host's second factor at sign-in. */
    readonly signInCode: Effect.Effect<string | undefined, Problem>
    readonly emailCode: Effect.Effect<string | undefined, Problem>
    /** As the user gave them. */
    readonly shares: Effect.Effect<
      { readonly files: ReadonlyArray<string>; readonly phrase?: string },
      Problem
    >
  }
>()('holdfast/Answers') {}

/** Where backups are kept, by names with at most one slash. */
export class Shelf extends Context.Service<
  Shelf,
  {
    read(name: string): Effect.Effect<Uint8Array | undefined, Problem>
    /** Whole and durable, or not at all. */
    write(name: string, bytes: Uint8Array): Effect.Effect<void, Problem>
    /** The names under a folder, without it. */
    list(folder: string): Effect.Effect<ReadonlyArray<string>, Problem>
    remove(name: string): Effect.Effect<void, Problem>
    /** Keeps other processes from changing it while the scope is open. */
    readonly claim: Effect.Effect<void, Problem, Scope.Scope>
  }
>()('holdfast/Shelf') {}

/** Where the user takes an export away. */
export class ExportOutlet extends Context.Service<
  ExportOutlet,
  { save(name: string, bytes: Uint8Array): Effect.Effect<void, Problem> }
>()('holdfast/ExportOutlet') {}

/** Told of long work, as a line for the user. */
export const Progress = Context.Reference<(line: string) => void>('holdfast/Progress', {
  defaultValue: () => () => {},
})

export type WalletServices = WalletStore | KeyWrap | HttpClient.HttpClient

/** What a generator that runs in a wallet returns. `Also` is whatever else it needs. */
export type InWallet<A, Also = never> = Effect.fn.Return<A, Problem, WalletServices | Also>
