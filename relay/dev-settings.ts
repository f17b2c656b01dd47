import type { RelaySettings } from '../runtime/relay-settings.ts'

export const DEV_DOMAIN = '.test'

/** All that makes `dev` differ from a relay in production. It contacts no outside host. */
export const devSettings = (url: string, directory: string): RelaySettings['Service'] => ({
  url,
  directory,
  handleDomains: [DEV_DOMAIN],
  crawlers: [],
  keyCurve: 'p256',
})
