import type { AnyStateMachine } from 'xstate';
/** Every machine, in the order of docs/machines.md. */
export declare const machines: ReadonlyArray<AnyStateMachine>;
