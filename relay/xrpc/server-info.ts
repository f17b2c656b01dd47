import { Effect } from 'effect'
import { limits } from '../../runtime/limits.ts'
import { invalid } from '../../runtime/problem.ts'
import { RelaySettings, serviceDidOf } from '../../runtime/relay-settings.ts'
import { anyone } from './auth.ts'
import { type Method, method } from './method.ts'
import { activeAccount } from './visible-repo.ts'

export const serverInfoMethods: ReadonlyArray<Method> = [
  method('com.atproto.server.describeServer', {
    auth: anyone,
    handle: () =>
      RelaySettings.useSync(({ url, handleDomains }) => ({
        did: serviceDidOf(url),
        availableUserDomains: [...handleDomains],
        inviteCodeRequired: false,
        blobUploadLimit: limits.blobBytes,
        links: {},
        contact: {},
      })),
  }),

  method('com.atproto.identity.resolveHandle', {
    auth: anyone,
    handle: ({ input: { handle } }) =>
      Effect.flatMap(activeAccount(handle), (account) =>
        account
          ? Effect.succeed({ did: account.did })
          : invalid(`Unable to resolve the handle ${handle}.`, 'HandleNotFound'),
      ),
  }),
]
