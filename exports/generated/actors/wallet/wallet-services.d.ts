import { Context, type Effect, type Redacted, type Scope } from 'effect';
import type { HttpClient } from 'effect/http';
import type { ActorStore } from '../../runtime/host/actor-store.js';
import type { Problem } from '../../runtime/problem.js';
declare const WalletStore_base: Context.ServiceClass<WalletStore, "holdfast/WalletStore", {
    readonly actors: ActorStore<unknown>;
    read(name: string): Effect.Effect<string | undefined, Problem>;
    /** Stores a value durably unless the name has one, and gives the one that stands. Nothing is overwritten. */
    keep(name: string, value: string): Effect.Effect<string, Problem>;
    /** For what changes, which a key never does. `undefined` removes. */
    write(name: string, value: string | undefined): Effect.Effect<void, Problem>;
}>;
export declare class WalletStore extends WalletStore_base {
}
declare const KeyWrap_base: Context.ServiceClass<KeyWrap, "holdfast/KeyWrap", {
    wrap(label: string, secret: Uint8Array): Effect.Effect<string, Problem>;
    unwrap(label: string, wrapped: string): Effect.Effect<Uint8Array, Problem>;
}>;
/** Wraps the root key under something that only its owner can give. */
export declare class KeyWrap extends KeyWrap_base {
}
declare const SignUpSecrets_base: Context.ServiceClass<SignUpSecrets, "holdfast/SignUpSecrets", {
    readonly password: Effect.Effect<Redacted.Redacted, Problem>;
    readonly deviceName: string;
    readonly inviteCode?: string;
}>;
/** What the user gives at sign-up that must not enter a machine's context. */
export declare class SignUpSecrets extends SignUpSecrets_base {
}
declare const CloudShareOutlet_base: Context.ServiceClass<CloudShareOutlet, "holdfast/CloudShareOutlet", {
    /** Fails if a new share could not be saved. */
    readonly check: Effect.Effect<void, Problem>;
    /** Never replaces another share. Gives the place, in words for the user. */
    save(name: string, file: string, share: 1 | 2): Effect.Effect<string, Problem>;
}>;
export declare class CloudShareOutlet extends CloudShareOutlet_base {
}
declare const Answers_base: Context.ServiceClass<Answers, "holdfast/Answers", {
    /** At the host that the account has now. */
    readonly oldPassword: Effect.Effect<Redacted.Redacted | undefined, Problem>;
    /** A host's second factor at sign-in. */
    readonly signInCode: Effect.Effect<string | undefined, Problem>;
    readonly emailCode: Effect.Effect<string | undefined, Problem>;
    /** As the user gave them. */
    readonly shares: Effect.Effect<{
        readonly files: ReadonlyArray<string>;
        readonly phrase?: string;
    }, Problem>;
}>;
/** What a ceremony may need to be told, and must not put in a context. Each is `undefined` if the user has none. */
export declare class Answers extends Answers_base {
}
declare const Shelf_base: Context.ServiceClass<Shelf, "holdfast/Shelf", {
    read(name: string): Effect.Effect<Uint8Array | undefined, Problem>;
    /** Whole and durable, or not at all. */
    write(name: string, bytes: Uint8Array): Effect.Effect<void, Problem>;
    /** The names under a folder, without it. */
    list(folder: string): Effect.Effect<ReadonlyArray<string>, Problem>;
    remove(name: string): Effect.Effect<void, Problem>;
    /** Keeps other processes from changing it while the scope is open. */
    readonly claim: Effect.Effect<void, Problem, Scope.Scope>;
}>;
/** Where backups are kept, by names with at most one slash. */
export declare class Shelf extends Shelf_base {
}
declare const ExportOutlet_base: Context.ServiceClass<ExportOutlet, "holdfast/ExportOutlet", {
    save(name: string, bytes: Uint8Array): Effect.Effect<void, Problem>;
}>;
/** Where the user takes an export away. */
export declare class ExportOutlet extends ExportOutlet_base {
}
/** Told of long work, as a line for the user. */
export declare const Progress: Context.Reference<(line: string) => void>;
export type WalletServices = WalletStore | KeyWrap | HttpClient.HttpClient;
/** What a generator that runs in a wallet returns. `Also` is whatever else it needs. */
export type InWallet<A, Also = never> = Effect.fn.Return<A, Problem, WalletServices | Also>;
export {};
