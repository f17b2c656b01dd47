// What any app could change with the password, so the wallet asks as an app does.
import { base64urlnopad } from '@scure/base'
import { Effect, Schema } from 'effect'
import { Anything, type Call, xrpc } from '../../runtime/api/xrpc.ts'
import { checkNewPassword, parseEmail } from '../../runtime/input/credentials.ts'
import { attempt, invalid, type Problem } from '../../runtime/problem.ts'
import { keptSession, signInAtOldHost, signOut } from './hosts.ts'
import { heldIdentity } from './identity.ts'
import { callAsDevice } from './own-relay.ts'
import type { Answers, InWallet, WalletServices } from './wallet-services.ts'

type Done<A> = Effect.Effect<A, Problem, WalletServices | Answers>

const PROFILE = { collection: 'app.bsky.actor.profile', rkey: 'self' }
export const LARGEST_AVATAR = 1_000_000

const asOwner = <A>(method: string, answer: Schema.Codec<A>, call: Call): Done<A> =>
  Effect.flatMap(heldIdentity, ({ relay, did }) =>
    Effect.flatMap(signInAtOldHost(relay, did), (account) =>
      account.call(`com.atproto.${method}`, answer, call),
    ),
  )

const asAnyone = <A>(method: string, answer: Schema.Codec<A>, call: Call): Done<A> =>
  Effect.flatMap(heldIdentity, ({ relay }) => xrpc(relay, `com.atproto.${method}`, answer, call))

const Profile = Schema.Struct({
  cid: Schema.NullOr(Schema.String),
  value: Schema.Record(Schema.String, Schema.Unknown),
})

export const readProfile: Done<typeof Profile.Type> = Effect.flatMap(heldIdentity, ({ did }) =>
  Effect.catchIf(
    asAnyone('repo.getRecord', Profile, { params: { repo: did, ...PROFILE } }),
    ({ code }) => code === 'RecordNotFound',
    () => Effect.succeed({ cid: null, value: {} }),
  ),
)

/** Every other field stays, and a change that an app made meanwhile is not overwritten. */
export const updateProfile = Effect.fnUntraced(function* (
  displayName: string,
  picture?: Blob,
): InWallet<void, Answers> {
  if (picture && picture.size > LARGEST_AVATAR)
    return yield* invalid('The picture is over 1 MB. Choose a smaller one.')
  const avatar =
    picture &&
    (yield* asOwner('repo.uploadBlob', Schema.Struct({ blob: Schema.Unknown }), {
      body: picture,
      type: picture.type,
    })).blob
  const [{ did }, { cid, value }] = [yield* heldIdentity, yield* readProfile]
  const record = {
    ...value,
    $type: PROFILE.collection,
    displayName: displayName.trim(),
    avatar: avatar ?? value.avatar,
  }
  yield* asOwner('repo.putRecord', Anything, { input: { repo: did, ...PROFILE, record, swapRecord: cid } })
})

/** Gives whether a code has gone to the present address, which the change then needs. */
export const startEmailChange: Done<boolean> = Effect.map(
  asOwner('server.requestEmailUpdate', Schema.Struct({ tokenRequired: Schema.Boolean }), { input: null }),
  ({ tokenRequired }) => tokenRequired,
)

export const changeEmail = (typed: string, token: string | undefined): Done<unknown> =>
  Effect.flatMap(
    attempt(() => parseEmail(typed)),
    (email) => asOwner('server.updateEmail', Anything, { input: { email, token } }),
  )

export const startPasswordChange = (email: string, password: string): Done<unknown> =>
  Effect.andThen(
    attempt(() => checkNewPassword(password)),
    asAnyone('server.requestPasswordReset', Anything, { input: { email } }),
  )

export const changePassword = (password: string, token: string): Done<unknown> =>
  asAnyone('server.resetPassword', Anything, { input: { password, token } })

export const createAppPassword = (name: string, privileged: boolean): Done<string> =>
  Effect.map(
    asOwner('server.createAppPassword', Schema.Struct({ password: Schema.String }), {
      input: { name: name.trim(), privileged },
    }),
    ({ password }) => password,
  )

/** The wallet keeps no refresh token to end its session with. At a relay its device key does, or each would stay listed. */
export const endSession = Effect.gen(function* (): InWallet<void> {
  const identity = yield* heldIdentity
  const [, , token] = yield* keptSession(identity.relay)
  yield* signOut(identity.relay)
  if (!token || identity.kind !== 'holdfast') return
  const id: string = yield* attempt(
    () => JSON.parse(new TextDecoder().decode(base64urlnopad.decode(token.split('.')[1] ?? ''))).sid,
  )
  yield* callAsDevice(identity, (client) => client.access.revokeSession({ payload: { id } }))
})
