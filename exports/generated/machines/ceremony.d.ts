import type { Setback } from './work.js';
/** What the user is shown, and asked to agree to. */
export interface Review {
    readonly lines: ReadonlyArray<string>;
    readonly question: string;
}
export interface CeremonyContext {
    readonly setback: Setback | null;
    readonly review?: Review;
}
type Common = 'step.failed' | 'step.retried';
export type Told<Type extends string, Context> = {
    [Each in Type | Common]: {
        readonly type: Each;
        readonly facts?: Partial<Context>;
    };
}[Type | Common];
/** What a state waits for from the user. */
export type Need = 'needs:retry' | 'needs:agreement' | 'needs:phrase' | 'needs:emailCode' | 'needs:time' | 'needs:typing';
/** How long an emailed code counts. */
export declare const CODE_LIFE: number;
/** A step runs its work, and after a failure waits to be tried again. */
export declare const step: <const Work extends string>(src: Work, description: string) => {
    readonly description: string;
    readonly initial: 'running';
    readonly states: {
        readonly running: {
            readonly entry: 'note';
            readonly invoke: {
                readonly src: Work;
            };
            readonly on: {
                readonly 'step.failed': 'paused';
            };
        };
        readonly paused: {
            readonly entry: 'note';
            readonly tags: 'needs:retry';
            readonly on: {
                readonly 'step.retried': 'running';
            };
        };
    };
};
export declare const waiting: <const For extends Need>(tags: For, description: string) => {
    readonly description: string;
    readonly tags: For;
    readonly entry: 'note';
};
export declare const ending: (description: string) => {
    readonly description: string;
    readonly entry: 'note';
    readonly type: 'final';
};
export {};
