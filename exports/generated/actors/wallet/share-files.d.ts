import { Effect } from 'effect';
import { CloudShareOutlet } from './wallet-services.js';
export interface ShareSet {
    readonly did: string;
    readonly directory: string;
    readonly rootKey: string;
}
export declare const shareFileOf: (args_0: ShareSet, number: 1 | 2) => Effect.Effect<string, import("../../runtime/problem.js").Problem, import("./wallet-services.js").WalletServices>;
/** Share 3, as 24 words. */
export declare const phraseOf: (rootKey: string) => Effect.Effect<string, import("../../runtime/problem.js").Problem, import("./wallet-services.js").WalletServices>;
/** Saves a share as a file, once, and gives its place. */
export declare const saveShareFile: (set: ShareSet, name: string, number: 1 | 2) => Effect.Effect<string, import("../../runtime/problem.js").Problem, CloudShareOutlet | import("./wallet-services.js").WalletServices>;
/** Later sets lie beside earlier ones, so their names tell them apart. */
export declare const nameOfSet: (handle: string, rootKey: string) => string;
