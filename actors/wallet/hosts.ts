// A PDS of any make, as its account's owner reaches it.
import { Effect, Redacted, Schema } from 'effect'
import { SECOND } from '../../machines/durations.ts'
import type { Host } from '../../machines/migration.ts'
import { callRelay } from '../../runtime/api/client.ts'
import { type Call, xrpc } from '../../runtime/api/xrpc.ts'
import { invalid, type Problem, unavailable } from '../../runtime/problem.ts'
import { checkNamedAs } from './own-relay.ts'
import { Answers, type InWallet, type WalletServices, WalletStore } from './wallet-services.ts'

const Server = Schema.Struct({
  did: Schema.String,
  availableUserDomains: Schema.Array(Schema.String),
  inviteCodeRequired: Schema.optionalKey(Schema.Boolean),
})

export const describeServer = (
  address: string,
  patience?: number,
): Effect.Effect<typeof Server.Type, Problem> =>
  xrpc(address, 'com.atproto.server.describeServer', Server, patience ? { patience } : {})

const probe = (address: string): Effect.Effect<Response | undefined> =>
  Effect.promise(() =>
    fetch(`${address}/v1/relay`, { redirect: 'manual', signal: AbortSignal.timeout(30 * SECOND) }).then(
      (response) => Promise.resolve(response.body?.cancel()).then(() => response),
      () => undefined,
    ),
  )

/** Whether a failure is the host's own answer, and not a fault on the way that may pass. */
export const isAnswer = ({ status }: Problem): boolean =>
  (status < 500 && status !== 429 && status !== 408) || status === 501

/** Fails if there is no PDS at the address. */
export const hostAt = Effect.fnUntraced(function* (address: string): InWallet<Host> {
  yield* describeServer(address)
  // To a browser, a 404 without CORS headers looks like no answer. So only a second one, from a live host, counts.
  const answer = (yield* probe(address)) ?? (yield* Effect.andThen(describeServer(address), probe(address)))
  if (answer && (answer.status === 429 || answer.status > 501))
    return yield* unavailable(`${address} answered ${answer.status}. Try again.`, 'RelayUnavailable')
  const isRelay = answer?.ok && answer.headers.get('content-type')?.includes('json')
  if (!isRelay) return { relay: address, endpoint: address, kind: 'standard' }
  const { url } = yield* callRelay({ address }, (client) => client.open.describeRelay())
  yield* checkNamedAs(address, url)
  return { relay: address, endpoint: url, kind: 'holdfast' }
})

const Session = Schema.Struct({ accessJwt: Schema.String, did: Schema.String })

export interface Account {
  readonly did: string
  readonly token: string
  call<A>(nsid: string, answer: Schema.Codec<A>, call?: Call): Effect.Effect<A, Problem>
}

const placeOf = (address: string): string => `session/${address}`

export const keptSession = (
  address: string,
): Effect.Effect<[identifier?: string, did?: string, token?: string], Problem, WalletStore> =>
  WalletStore.use((store) => Effect.map(store.read(placeOf(address)), (text) => JSON.parse(text ?? '[]')))

/** A session is kept until `signOut`, so that a second factor is asked for once in a ceremony. */
export const signIn = Effect.fnUntraced(function* (
  address: string,
  identifier: string,
  password: Effect.Effect<Redacted.Redacted | undefined, Problem>,
): InWallet<Account, Answers> {
  const store = yield* WalletStore
  const accountOf = (did: string, token: string): Account => ({
    did,
    token,
    call: (nsid, answer, call) => xrpc(address, nsid, answer, { ...call, token }),
  })
  const [who, did = '', token] = yield* keptSession(address)
  const kept = token && (who === identifier || did === identifier) ? accountOf(did, token) : undefined
  const stands = (account: Account): Effect.Effect<boolean, Problem> =>
    Effect.catchIf(
      Effect.as(account.call('com.atproto.server.getSession', Schema.Unknown), true),
      isAnswer,
      () => Effect.succeed(false),
    )
  if (kept && (yield* stands(kept))) return kept

  const secret =
    (yield* password) ?? (yield* invalid(`The password at ${address} is needed.`, 'PasswordMissing'))
  const open = (authFactorToken?: string): Effect.Effect<typeof Session.Type, Problem> =>
    xrpc(address, 'com.atproto.server.createSession', Session, {
      input: { identifier, password: Redacted.value(secret), authFactorToken, allowTakendown: true },
    })
  const session = yield* Effect.mapError(open(yield* (yield* Answers).signInCode), (problem) =>
    problem.code === 'AuthenticationRequired'
      ? invalid(`${address} does not take that password for ${identifier}.`, problem.code)
      : problem,
  )
  yield* store.write(placeOf(address), JSON.stringify([identifier, session.did, session.accessJwt]))
  return accountOf(session.did, session.accessJwt)
})

export const signInAtOldHost = (
  address: string,
  identifier: string,
): Effect.Effect<Account, Problem, WalletServices | Answers> =>
  Answers.use(({ oldPassword }) => signIn(address, identifier, oldPassword))

export const signOut = (address: string): Effect.Effect<void, Problem, WalletStore> =>
  WalletStore.use((store) => store.write(placeOf(address), undefined))

export const Credentials = Schema.Struct({
  rotationKeys: Schema.Array(Schema.String),
  verificationMethods: Schema.Struct({ atproto: Schema.String }),
  services: Schema.Struct({ atproto_pds: Schema.Struct({ endpoint: Schema.String }) }),
})

export const credentialsAt = (account: Account): Effect.Effect<typeof Credentials.Type, Problem> =>
  account.call('com.atproto.identity.getRecommendedDidCredentials', Credentials)
