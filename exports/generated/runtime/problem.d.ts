import { Effect } from 'effect';
declare const Problem_base: new <A extends Record<string, any> = {}>(args: import("effect/Types").VoidIfEmpty<{ readonly [P in keyof A as P extends "_tag" ? never : P]: A[P]; }>) => import("effect/Cause").YieldableError & {
    readonly _tag: "Problem";
} & Readonly<A>;
/**
 * Something that a person or a client can act on. `code` is the protocol's name for it where there is one,
 * and `status` is how it travels over HTTP. Anything else that goes wrong is a defect.
 */
export declare class Problem extends Problem_base<{
    readonly status: number;
    readonly code: string;
    readonly message: string;
    readonly headers?: Readonly<Record<string, string>>;
}> {
}
export declare const invalid: (message: string, code?: string) => Problem;
export declare const unauthenticated: (message: string, code?: string) => Problem;
export declare const forbidden: (message: string, code?: string) => Problem;
export declare const tooLarge: (message: string) => Problem;
export declare const upstreamFailure: (message: string, code?: string) => Problem;
export declare const unavailable: (message: string, code: string) => Problem;
/** A 503 says that nothing happened. This says that nobody knows. */
export declare const outcomeUnknown: (why: string) => Problem;
/** Runs plain code that may throw a `Problem`. */
export declare const attempt: <A>(run: () => A) => Effect.Effect<A, Problem>;
/** Runs plain asynchronous code that may throw a `Problem`. */
export declare const attemptAsync: <A>(run: () => Promise<A>) => Effect.Effect<A, Problem>;
export declare const messageOf: (error: unknown) => string;
export {};
