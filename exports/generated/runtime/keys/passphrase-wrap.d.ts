import { Effect, Redacted } from 'effect';
import { type Problem } from '../problem.js';
export declare function wrapWithPassphrase(passphrase: Redacted.Redacted, label: string, secret: Uint8Array): Effect.Effect<string>;
export declare const unwrapWithPassphrase: (passphrase: Redacted.Redacted<string>, label: string, text: string) => Effect.Effect<Uint8Array<ArrayBufferLike>, Problem, never>;
