// What a wallet needs from the place where it runs. A terminal and a browser each supply their own.
import { Context, type Effect, type Redacted } from 'effect'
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
    save(handle: string, file: string): Effect.Effect<string, Problem>
  }
>()('holdfast/CloudShareOutlet') {}

export type WalletServices = WalletStore | KeyWrap | HttpClient.HttpClient
