import {
  REFRESH_LIFETIME,
  REFRESH_LIFETIME_EXTENDED,
  SESSION_LIFETIME,
  SESSION_LIFETIME_EXTENDED,
} from '@atproto/oauth-provider/constants'
import type { RefreshToken, TokenData, TokenInfo, TokenStore } from '@atproto/oauth-provider/store'
import { Effect } from 'effect'
import type { Relayed } from '../../actors/relay/relay-services.ts'
import {
  createGrant,
  endGrant,
  grantByCode,
  grantByRefreshToken,
  grantByToken,
  grantsOf,
  type OAuthGrant,
  refreshGrant,
} from '../../runtime/oauth/grants.ts'
import { digestOf } from '../../runtime/oauth/single-use.ts'
import { invalid } from '../../runtime/problem.ts'
import { findUsableAccount, usableAccount, viewOf } from './account-view.ts'
import type { Bridge } from './bridge.ts'

/** When the provider would refuse to refresh. */
function endOf({ clientAuth, createdAt, updatedAt }: TokenData): number {
  const [idle, whole] =
    clientAuth.method === 'none'
      ? [REFRESH_LIFETIME, SESSION_LIFETIME]
      : [REFRESH_LIFETIME_EXTENDED, SESSION_LIFETIME_EXTENDED]
  return Math.floor(Math.min(updatedAt.getTime() + idle, createdAt.getTime() + whole))
}

/** The provider wants the current refresh token only to compare it with the one that was presented. */
const infoOf = Effect.fnUntraced(function* (
  grant: OAuthGrant | undefined,
  presented?: RefreshToken,
): Relayed<TokenInfo | null> {
  const account = grant && (yield* findUsableAccount(grant.data.did))
  if (!grant || !account) return null
  return {
    id: grant.tokenId,
    data: grant.data,
    account: yield* viewOf(account),
    currentRefreshToken: presented && digestOf(presented) === grant.refreshHash ? presented : null,
  }
})

export const tokenStore = ({ run }: Bridge): TokenStore => ({
  createToken: (tokenId, data, refreshToken) =>
    run(
      createGrant(data, {
        tokenId,
        refreshToken,
        lapsesAt: refreshToken ? endOf(data) : data.expiresAt.getTime(),
      }),
    ),
  rotateToken: (previous, tokenId, refreshToken, data) =>
    run(
      Effect.flatMap(grantByToken(previous), (grant) =>
        grant
          ? refreshGrant(previous, data, {
              tokenId,
              refreshToken,
              lapsesAt: endOf({ ...grant.data, ...data }),
            })
          : invalid('The refresh token was used or revoked meanwhile.', 'InvalidGrant'),
      ),
    ),
  deleteToken: (tokenId) => run(endGrant(tokenId)),
  readToken: (tokenId) => run(Effect.flatMap(grantByToken(tokenId), infoOf)),
  findTokenByCode: (code) => run(Effect.flatMap(grantByCode(code), infoOf)),
  findTokenByRefreshToken: (token) =>
    run(Effect.flatMap(grantByRefreshToken(token), (grant) => infoOf(grant, token))),
  listAccountTokens: (did) =>
    run(
      usableAccount(did).pipe(
        Effect.flatMap(({ id }) => grantsOf(id, Date.now())),
        Effect.flatMap((grants) => Effect.all(grants.map((grant) => infoOf(grant)))),
        Effect.map((infos) => infos.filter((info) => info !== null)),
      ),
    ),
})
