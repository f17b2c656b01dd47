import { getBlobCidString, isBlobRef } from '@atproto/lex-data'
import type { Account as AccountView, Did, HandleString } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import type { Account } from '../../actors/relay/accounts.ts'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import { networkStatus } from '../../machines/account.ts'
import { RelaySettings, serviceDidOf } from '../../runtime/relay-settings.ts'
import { findRecord } from '../../runtime/repo/records.ts'
import { hostedAccount, notTakenDown } from '../xrpc/auth.ts'
import type { Served } from '../xrpc/method.ts'
import { findAccount } from '../xrpc/visible-repo.ts'

/** An account that OAuth may act on. */
export const usableAccount = (did: string): Served<Account> =>
  Effect.flatMap(hostedAccount(did), notTakenDown)

export const findUsableAccount = (name: string): Served<Account | undefined> =>
  Effect.map(findAccount(name), (account) =>
    account && networkStatus(account.state) !== 'takendown' ? account : undefined,
  )

/** An account as the provider knows it. */
export const viewOf = (account: Account): Served<AccountView> =>
  RelaySettings.useSync(({ url }) => ({
    did: account.did as Did,
    pds: serviceDidOf(url) as Did,
    handle: account.handle as HandleString,
    email: account.email,
    emailVerified: account.emailConfirmedAt !== null,
    deactivated: networkStatus(account.state) !== 'active',
  }))

/** With the name and picture that the pages show. */
export const portraitOf = Effect.fnUntraced(function* (account: Account): Relayed<AccountView> {
  const view = yield* viewOf(account)
  const { displayName, avatar } =
    (yield* findRecord(account.did, 'app.bsky.actor.profile', 'self'))?.value ?? {}
  const blobs = `${(yield* RelaySettings).url}/xrpc/com.atproto.sync.getBlob`
  return {
    ...view,
    name: typeof displayName === 'string' && displayName ? displayName : undefined,
    picture:
      isBlobRef(avatar) && !view.deactivated
        ? `${blobs}?${new URLSearchParams({ did: account.did, cid: getBlobCidString(avatar) })}`
        : undefined,
  }
})
