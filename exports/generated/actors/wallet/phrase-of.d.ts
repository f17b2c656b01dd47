import { Effect } from 'effect';
/** Share 3, as 24 words. */
export declare const phraseOf: (rootKey: string) => Effect.Effect<string, import("../../runtime/problem.js").Problem, import("./wallet-services.js").WalletServices>;
