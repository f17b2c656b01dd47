import { Effect } from 'effect';
import type { Host } from '../../machines/migration.js';
import { type Problem } from '../../runtime/problem.js';
import { WalletStore } from './wallet-services.js';
/** The identity that a wallet holds. */
export interface Identity extends Host {
    readonly did: string;
    readonly rootKey: string;
    readonly directory: string;
    /** False while a share may still be unplaced. */
    readonly finished: boolean;
    /** Until then, a key of the host that it came from could take the root key out again. */
    readonly provisionalUntil?: string;
}
export declare const noIdentity: () => Problem;
/** Every ceremony but onboarding says here what it has made of the identity. */
export declare const hold: (identity: Identity) => Effect.Effect<void, Problem, WalletStore>;
export declare const heldIdentity: Effect.Effect<Identity, Problem, WalletStore>;
/** Fails for a wallet that holds an identity, or has begun to make one. */
export declare const checkVacant: Effect.Effect<void, Problem, WalletStore>;
