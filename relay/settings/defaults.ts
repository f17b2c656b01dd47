import { DAY } from '../../machines/durations.ts'
import { PUBLIC_DIRECTORY } from '../../runtime/identity/directory.ts'
import { isLoopback } from '../../runtime/input/address.ts'
import { limits } from '../../runtime/limits.ts'
import type { Settings } from '../../runtime/relay-settings.ts'

/** Safe by default: invite-only, rate-limited, and closed to addresses that are not public. */
export const productionSettings = (url: string, handleDomains: Settings['handleDomains']): Settings => ({
  url,
  handleDomains,
  directory: PUBLIC_DIRECTORY,
  // No crawler could reach a relay on loopback.
  crawlers: isLoopback(url) ? [] : ['https://bsky.network'],
  appView: { url: 'https://api.bsky.app', did: 'did:web:api.bsky.app' },
  imageUrlPattern: null,
  reportService: { url: 'https://mod.bsky.app', did: 'did:plc:ar7c4by46qjdydhdevvrndac' },
  modService: null,
  peers: { public: true, loopback: false, dnsServers: [] },
  iroh: { reach: isLoopback(url) ? 'loopback' : 'anywhere', port: isLoopback(url) ? 0 : 2583 },
  mail: { kind: 'none' },
  adminPassword: null,
  inviteRequired: true,
  inviteInterval: null,
  escrowHold: DAY,
  rateLimits: true,
  rateLimitBypass: null,
  trustedProxies: ['127.0.0.0/8', '::1/128'],
  tiers: { default: limits.storageBytes },
  blobStore: null,
  snapshots: null,
  cluster: null,
  telemetry: { logFormat: 'logfmt', logRequests: false, metricsPort: null, traces: null },
  keyCurve: 'p256',
  walletUrl: null,
  contactEmail: null,
  privacyPolicy: null,
  termsOfService: null,
})

/** All that makes `dev` differ from a relay in production. It contacts no outside host. */
export const devSettings = (url: string, directory: string): Settings => ({
  ...productionSettings(url, ['.test']),
  directory,
  crawlers: [],
  appView: null,
  reportService: null,
  peers: { public: false, loopback: true, dnsServers: [] },
  mail: { kind: 'outbox', from: 'holdfast@relay.test' },
  inviteRequired: false,
  escrowHold: 0,
  rateLimits: false,
})
