import type { AnyStateMachine, AnyStateNode } from 'xstate';
/** Every state of a machine, parents before their children. */
export declare const statesOf: (node: AnyStateNode) => AnyStateNode[];
/** A machine as a Mermaid state diagram. */
export declare const toMermaid: ({ root }: AnyStateMachine) => string;
