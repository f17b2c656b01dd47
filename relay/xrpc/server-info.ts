import { limits } from '../../runtime/limits.ts'
import { RelaySettings, serviceDidOf } from '../../runtime/relay-settings.ts'
import { anyone } from './auth.ts'
import { type Method, method } from './method.ts'

export const describeServer: Method = method('com.atproto.server.describeServer', {
  auth: anyone,
  handle: () =>
    RelaySettings.useSync((settings) => ({
      did: serviceDidOf(settings.url),
      availableUserDomains: [...settings.handleDomains],
      inviteCodeRequired: settings.inviteRequired,
      blobUploadLimit: limits.blobBytes,
      links: {
        privacyPolicy: settings.privacyPolicy ?? undefined,
        termsOfService: settings.termsOfService ?? undefined,
      },
      contact: { email: settings.contactEmail ?? undefined },
    })),
})
