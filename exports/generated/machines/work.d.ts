import { type CallbackActorLogic, type EventObject } from 'xstate';
/**
 * Declares work that a state waits for. A machine only names it: the host runs the Effect bound to that
 * name, and hands the machine the event that it ends with.
 */
export declare const work: CallbackActorLogic<EventObject>;
/** Why a step did not succeed, in words for the person who is waiting on it. */
export interface Setback {
    readonly code: string;
    readonly message: string;
}
