// The few things that a move asks of the old host. A relay takes the root key's word, and any other PDS the password.
import { Clock, Effect, Schedule, Schema } from 'effect'
import { acts } from '../../../runtime/api/root-proof.ts'
import { Anything } from '../../../runtime/api/xrpc.ts'
import { promptStatus, RELAY_PATIENCE } from '../account-status.ts'
import { credentialsAt, describeServer, isAnswer, signInAtOldHost } from '../hosts.ts'
import type { Identity } from '../identity.ts'
import { callAsRoot } from '../root-proof.ts'
import type { Answers, InWallet } from '../wallet-services.ts'

export const CREATE_ACCOUNT = 'com.atproto.server.createAccount'

export interface Standing {
  readonly active: boolean
  readonly email: string | undefined
  readonly hostKeys: ReadonlyArray<string>
}

const Session = Schema.Struct({
  active: Schema.optionalKey(Schema.Boolean),
  email: Schema.optionalKey(Schema.String),
})

const askStanding = Effect.fnUntraced(function* (identity: Identity): InWallet<Standing, Answers> {
  if (identity.kind === 'holdfast') {
    const { status, email } = yield* promptStatus(identity)
    return { active: status === 'active', email, hostKeys: [] }
  }
  yield* describeServer(identity.relay, RELAY_PATIENCE)
  const account = yield* signInAtOldHost(identity.relay, identity.did)
  const { active = true, email } = yield* Effect.catchIf(
    account.call('com.atproto.server.getSession', Session),
    isAnswer,
    () => Effect.succeed({ active: false, email: undefined }),
  )
  const hostKeys = yield* Effect.catchIf(
    Effect.map(credentialsAt(account), ({ rotationKeys }) => rotationKeys),
    isAnswer,
    () => Effect.succeed([]),
  )
  return { active, email, hostKeys }
})

/** A host is not given up for one request that was lost, since what is offered in its place is older. */
export const standingAt = Effect.fnUntraced(function* (identity: Identity): InWallet<Standing, Answers> {
  const end = (yield* Clock.currentTimeMillis) + RELAY_PATIENCE
  return yield* Effect.retry(askStanding(identity), {
    times: 4,
    schedule: Schedule.exponential(50),
    while: (problem) => Effect.map(Clock.currentTimeMillis, (now) => !isAnswer(problem) && now < end),
  })
})

export const tokenFor = Effect.fnUntraced(function* (
  identity: Identity,
  audience: string,
): InWallet<string, Answers> {
  const { token } = yield* identity.kind === 'holdfast'
    ? callAsRoot(identity, acts.depart(audience), (client, { headers }) =>
        client.sovereign.departureToken({ headers, params: { id: identity.did }, payload: { audience } }),
      )
    : (yield* signInAtOldHost(identity.relay, identity.did)).call(
        'com.atproto.server.getServiceAuth',
        Schema.Struct({ token: Schema.String }),
        { params: { aud: audience, lxm: CREATE_ACCOUNT } },
      )
  return token
})

export const setActive = Effect.fnUntraced(function* (
  identity: Identity,
  active: boolean,
): InWallet<void, Answers> {
  const act = active ? 'activate' : 'deactivate'
  yield* identity.kind === 'holdfast'
    ? callAsRoot(identity, acts[act], (client, { headers }) =>
        client.sovereign[act]({ headers, params: { id: identity.did } }),
      )
    : (yield* signInAtOldHost(identity.relay, identity.did)).call(
        `com.atproto.server.${act}Account`,
        Anything,
        { input: active ? null : {} },
      )
})
