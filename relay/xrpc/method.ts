import type { AtpBaseClient } from '@atproto/api'
import type { Effect } from 'effect'
import type { RelayServices } from '../../actors/relay/relay-services.ts'
import type { Problem } from '../../runtime/problem.ts'
import type { Charge } from '../http/throttle.ts'

export type Served<A> = Effect.Effect<A, Problem, RelayServices>

// A method's types are read off the published client, which is generated from the lexicons that check it.
type At<Tree, Path> = Path extends `${infer Head}.${infer Rest}`
  ? At<Tree[Head & keyof Tree], Rest>
  : Tree[Path & keyof Tree]
type Signature<Nsid> =
  At<AtpBaseClient, Nsid> extends (input?: infer Input, options?: never) => Promise<infer Answer>
    ? { input: NonNullable<Input>; output: Answer extends { data: infer Data } ? Data : unknown }
    : never

/** A query's parameters, or a procedure's JSON body. */
export type InputOf<Nsid> = Signature<Nsid>['input']
export type OutputOf<Nsid> = Signature<Nsid>['output']

export interface Call<Input, Caller> {
  readonly request: Request
  /** Valid by the method's lexicon, with its defaults filled in. */
  readonly input: Input
  readonly caller: Caller
}

export interface Definition<Input, Output, Caller> {
  /** Runs before the body is read. */
  readonly auth: (request: Request) => Served<Caller>
  /** The most JSON that it takes, if that is more than usual. */
  readonly bodyLimit?: number
  /** How many levels of its JSON wrap a record. */
  readonly envelope?: number
  /** It also takes a list as `name[]=` or `name[0]=`, which some older clients send. */
  readonly bracketedLists?: boolean
  /** What the call costs against rate limits. */
  charge?(call: Call<Input, Caller>): Charge
  handle(call: Call<Input, Caller>): Served<Output | Response>
}

export interface Method extends Definition<unknown, unknown, unknown> {
  readonly nsid: string
}

export const method = <const Nsid extends string, Caller>(
  nsid: Nsid,
  definition: Definition<InputOf<Nsid>, OutputOf<Nsid>, Caller>,
): Method => ({ nsid, ...definition })
