import { Effect, Redacted, Schema } from 'effect'
import type { Destination, Host } from '../../../machines/migration.ts'
import { callRelay } from '../../../runtime/api/client.ts'
import { xrpc } from '../../../runtime/api/xrpc.ts'
import { checkNewPassword, parseEmail } from '../../../runtime/input/credentials.ts'
import { parseHandle } from '../../../runtime/input/handle.ts'
import { attempt, invalid, type Problem } from '../../../runtime/problem.ts'
import { describeServer, hostAt, isAnswer } from '../hosts.ts'
import { type InWallet, SignUpSecrets } from '../wallet-services.ts'

/** The account as it is now. */
export interface Traveller {
  readonly did: string
  readonly endpoint: string
  readonly handle: string
  readonly email: string | undefined
}

/** From an earlier stay, or a move that was cut short. */
export const hasAccount = (address: string, did: string): Effect.Effect<boolean, Problem> =>
  Effect.catchIf(
    Effect.as(xrpc(address, 'com.atproto.sync.getRepoStatus', Schema.Unknown, { params: { did } }), true),
    isAnswer,
    () => Effect.succeed(false),
  )

/** Whether a host would take the account, as far as that can be asked without opening one. */
export const checkDestination = Effect.fnUntraced(function* (
  { to, ...chosen }: Destination,
  { did, endpoint, ...present }: Traveller,
): InWallet<{ target: Host; handle: string; email: string }, SignUpSecrets> {
  const [target, server, { inviteCode, password }] = [
    yield* hostAt(to),
    yield* describeServer(to),
    yield* SignUpSecrets,
  ]
  if (target.endpoint === endpoint) return yield* invalid(`The account lives on ${endpoint} already.`)
  const [domain = ''] = server.availableUserDomains
  // A domain of the user's own moves along. It is told from the old host's by whether it is under that host's name.
  const parent = present.handle.slice(present.handle.indexOf('.') + 1)
  const oldDomains = yield* Effect.orElseSucceed(
    Effect.map(describeServer(endpoint, 3000), (it) => it.availableUserDomains),
    (): string[] => [],
  )
  const wasGiven =
    oldDomains.includes(`.${parent}`) ||
    parent === 'test' ||
    `.${new URL(endpoint).hostname}`.endsWith(`.${parent}`)
  const handle = yield* attempt(() =>
    parseHandle(chosen.handle ?? (wasGiven ? (present.handle.split('.')[0] ?? '') : present.handle), domain),
  )
  const typed =
    chosen.email ??
    present.email ??
    (yield* invalid('The new host needs an email. Give one with --email.', 'EmailMissing'))
  const email = yield* attempt(() => parseEmail(typed))
  const secret = yield* password
  yield* attempt(() => checkNewPassword(Redacted.value(secret)))

  const holder = yield* Effect.orElseSucceed(
    xrpc(to, 'com.atproto.identity.resolveHandle', Schema.Struct({ did: Schema.String }), {
      params: { handle },
    }),
    () => ({ did }),
  )
  if (holder.did !== did)
    return yield* invalid(
      `The handle ${handle} is taken on ${to}. Choose another with --handle.`,
      'HandleNotAvailable',
    )
  if (yield* hasAccount(to, did)) return { target, handle, email }
  if (target.kind === 'holdfast')
    yield* callRelay({ address: to }, (client) =>
      client.open.checkAccount({ payload: { handle, email, inviteCode, did } }),
    )
  else if (server.inviteCodeRequired && !inviteCode)
    return yield* invalid(`${to} needs an invite code. Give one with --invite.`, 'InvalidInviteCode')
  return { target, handle, email }
})
