// How somebody who has lost their device gets share 2: the password, an emailed code, and a wait.

import { Clock, Effect } from 'effect'
import { DAY } from '../../machines/durations.ts'
import type { EscrowState, Requester } from '../../machines/escrow.ts'
import { checkCode, mailCode } from '../../runtime/accounts/email-codes.ts'
import { escrowedShares, escrowOf } from '../../runtime/accounts/escrow.ts'
import { verifyPassword } from '../../runtime/accounts/passwords.ts'
import type { Release, ReleaseNotice } from '../../runtime/api/keys.ts'
import { errand } from '../../runtime/host/errands.ts'
import { releaseLetter } from '../../runtime/mail/letters.ts'
import { Mailer } from '../../runtime/mail/mailer.ts'
import { invalid, Problem, unauthenticated } from '../../runtime/problem.ts'
import { alertWallets } from '../../runtime/push/alerts.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { type Account, Accounts } from './accounts.ts'
import { Escrow, type EscrowTurn } from './escrow-actor.ts'
import type { Relayed } from './relay-services.ts'
import { accountName } from './sign-in.ts'

/** For this long after a password reset or a new email, the mailbox may have been the only factor. */
const RECENT = 7 * DAY

const notRequested = (): Problem =>
  new Problem({
    status: 409,
    code: 'ReleaseEnded',
    message:
      'The request for share 2 was cancelled, has lapsed, or had three wrong codes. It must be made again.',
  })

function noticeOf(state: EscrowState | undefined): ReleaseNotice | null {
  const { requester, heldAt, hold = 0 } = state?.context ?? {}
  return requester && heldAt
    ? { deviceName: requester.deviceName, releasesAt: new Date(heldAt + hold).toISOString() }
    : null
}

/** An owner who has no wallet at hand stops a thief by resetting the password. */
const isOvertaken = ({ context }: EscrowState, { credentialsChangedAt }: Account): boolean =>
  (credentialsChangedAt ?? 0) > (context.heldAt ?? Number.POSITIVE_INFINITY)

const dropIfOvertaken = (turn: EscrowTurn, account: Account): Effect.Effect<unknown, Problem> =>
  isOvertaken(turn.state, account) ? turn.send({ type: 'release.cancelled' }) : Effect.void

/** What every device of the account is shown, from the moment that the code was given. */
export const releaseUnderWay = Effect.fnUntraced(function* (id: string): Relayed<ReleaseNotice | null> {
  const state = yield* (yield* Escrow).peek(id)
  const account = state && (yield* (yield* Accounts).get(id))
  return state && account && !isOvertaken(state, account) ? noticeOf(state) : null
})

const openRequest = errand(
  'requestRelease',
  Effect.fnUntraced(function* (account: Account, requester: Requester): Relayed<void> {
    yield* (yield* Escrow).turn(
      account.id,
      Effect.fnUntraced(function* (turn) {
        yield* dropIfOvertaken(turn, account)
        const event = { type: 'release.requested', requester } as const
        if (!turn.state.can(event)) {
          const message = `Share 2 has been asked for already, and is held until ${noticeOf(turn.state)?.releasesAt}.`
          return yield* new Problem({ status: 409, code: 'ReleaseUnderWay', message })
        }
        yield* mailCode(account, 'releaseShare')
        yield* turn.send(event)
      }),
    )
  }),
  ({ id }) => id,
)

export const requestRelease = Effect.fnUntraced(function* (
  { identifier, password }: { identifier: string; password: string },
  requester: Requester,
): Relayed<string> {
  const account = yield* (yield* Accounts).find(accountName(identifier))
  if (!(yield* verifyPassword(password, account?.passwordHash)) || !account)
    return yield* unauthenticated('Invalid identifier or password')
  if (!(yield* escrowOf(account.id)))
    return yield* invalid('This relay holds no share for the account.', 'NoEscrow')
  yield* openRequest(account, requester)
  return account.did
})

const takeCode = Effect.fnUntraced(function* (
  turn: EscrowTurn,
  account: Account,
  code: string,
): Relayed<void> {
  const { spend } = yield* Effect.tapError(checkCode('releaseShare', code, account.id), () =>
    turn.send({ type: 'code.missed' }),
  )
  const [{ escrowHold }, at] = [yield* RelaySettings, yield* Clock.currentTimeMillis]
  const recent = account.credentialsChangedAt !== null && at - account.credentialsChangedAt < RECENT
  const hold = recent ? 7 * escrowHold : escrowHold
  // Mailed first: a hold that nobody was told of protects nobody.
  const letter = releaseLetter(account.handle, turn.state.context.requester?.deviceName ?? '', at + hold)
  yield* (yield* Mailer).send(account.email, letter)
  yield* turn.send({ type: 'code.accepted', at, hold }, [spend])
  yield* Effect.forkDetach(alertWallets(account.id, 'escrowRequested'))
})

const advance = errand(
  'collectRelease',
  Effect.fnUntraced(function* (
    account: Account,
    deviceKey: string,
    code: string | undefined,
  ): Relayed<Release> {
    const escrow = yield* Escrow
    const isOurs = ({ state }: EscrowTurn): boolean => state.context.requester?.deviceKey === deviceKey
    yield* escrow.turn(account.id, (turn) =>
      code && isOurs(turn) && turn.state.matches('awaitingCode')
        ? takeCode(turn, account, code)
        : dropIfOvertaken(turn, account),
    )
    // A turn of its own, at whose start a hold of no length has ended.
    return yield* escrow.turn(
      account.id,
      Effect.fnUntraced(function* (turn) {
        if (!isOurs(turn)) return yield* notRequested()
        const shares = turn.state.matches('released') ? yield* escrowedShares(account.id, account.did) : []
        return { stage: turn.state.value, releasesAt: noticeOf(turn.state)?.releasesAt ?? null, shares }
      }),
    )
  }),
  ({ id }) => id,
)

/** Takes the code if one is due, and gives the shares once the hold has ended. */
export const collectRelease = Effect.fnUntraced(function* (
  did: string,
  deviceKey: string,
  code: string | undefined,
): Relayed<Release> {
  const [account, escrow] = [yield* (yield* Accounts).find(did), yield* Escrow]
  if (!account || (yield* escrow.peek(account.id))?.context.requester?.deviceKey !== deviceKey)
    return yield* notRequested()
  return yield* advance(account, deviceKey, code)
})
