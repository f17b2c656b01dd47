import type { Flag } from 'effect/cli'
import { jsonOption, textOption } from '../../runtime/terminal/options.ts'

/** Each setting's option, the name of its value, and what it is for. `dev` and `relay` differ only in defaults. */
const table = {
  data: ['data', 'DIR', 'Where everything is kept (dev: ./.holdfast)'],
  port: ['port', 'N', "The relay's port (2583). In dev, the directory and the wallet take the next two"],
  plc: ['plc', 'URL', 'The PLC directory (relay: the public one; dev: an embedded one)'],
  handleDomain: [
    'handle-domain',
    'DOMAINS',
    'The domains that handles are given under, with commas between (dev: test)',
  ],
  crawlers: ['crawlers', 'URLS', 'The crawlers to ask, or none (relay: the public one)'],
  appView: ['appview', 'URL', 'The default AppView, or none (relay: the public one)'],
  appViewDid: ['appview-did', 'DID', "That AppView's DID"],
  imageUrlPattern: [
    'image-url-pattern',
    'URL',
    'Where its images are, with %s for the preset, the DID and the CID',
  ],
  reportService: ['report-service', 'URL', 'Where reports go, or none (relay: the public one)'],
  reportServiceDid: ['report-service-did', 'DID', "That service's DID"],
  modService: ['mod-service', 'URL', 'A moderation service that may take accounts down (none)'],
  modServiceDid: ['mod-service-did', 'DID', "That service's DID"],
  mailFrom: [
    'mail-from',
    'ADDRESS',
    'The sender of mail. The server is HOLDFAST_SMTP_URL, as smtps://user:password@host',
  ],
  invites: ['invites', 'on|off', 'Whether signing up takes an invite code (relay: on)'],
  inviteInterval: ['invite-interval', 'DAYS', 'How often each account earns an invite code (never)'],
  escrowHold: [
    'escrow-hold',
    'DAYS',
    'How long share 2 is held back after a request for it (relay: 1; dev: not at all)',
  ],
  rateLimits: ['rate-limits', 'on|off', 'Whether rate limits apply (relay: on)'],
  trustedProxies: ['trusted-proxies', 'NETWORKS', 'Whose X-Forwarded-For is believed, or none (loopback)'],
  tiers: ['tiers', 'TIERS', 'Storage caps, as default=5GB,large=50GB (default=5GB)'],
  dns: ['dns', 'ADDRESSES', "DNS servers to ask (relay: the system's; dev: none)"],
  loopbackPeers: [
    'loopback-peers',
    'on|off',
    'Whether users and DIDs may point the relay at this machine (dev: on)',
  ],
  irohPort: [
    'iroh-port',
    'N',
    "The UDP port for desktops' tunnels, or none for WebSocket only (2583; on loopback, any)",
  ],
  keyCurve: ['key-curve', 'NAME', "The curve of the relay's new keys: p256 or secp256k1 (p256)"],
  masterKey: ['master-key', 'FILE', 'The file of the master key (master.key in the data folder)'],
  database: [
    'database',
    'URL',
    'PostgreSQL, for several nodes. Its password is HOLDFAST_DATABASE_PASSWORD (SQLite in the data folder)',
  ],
  nodeAddress: [
    'node-address',
    'HOST:PORT',
    'Where the other nodes reach this one (127.0.0.1, at seven past --port)',
  ],
  blobStore: ['blob-store', 'S3', 'Where blobs are kept, as s3://BUCKET/PREFIX (the data folder)'],
  s3Endpoint: [
    's3-endpoint',
    'URL',
    'The S3 service. Its login is HOLDFAST_S3_ACCESS_KEY_ID and HOLDFAST_S3_SECRET_ACCESS_KEY',
  ],
  s3Region: ['s3-region', 'NAME', "Its region (the one in the endpoint's name, else us-east-1)"],
  snapshots: ['snapshots', 'PLACE', 'Where snapshots are kept: a folder, or s3://BUCKET/PREFIX (none)'],
  snapshotInterval: ['snapshot-interval', 'DAYS', 'How often one is taken (1)'],
  snapshotRetention: ['snapshot-retention', 'DAYS', 'How long each is kept (7)'],
  snapshotS3Endpoint: [
    'snapshot-s3-endpoint',
    'URL',
    'Another S3 service for snapshots. Its login is in HOLDFAST_SNAPSHOT_S3_*',
  ],
  snapshotS3Region: ['snapshot-s3-region', 'NAME', "That service's region"],
  contactEmail: ['contact-email', 'ADDRESS', 'Shown to people who sign up'],
  privacyPolicy: ['privacy-policy', 'URL', 'Shown to people who sign up'],
  termsOfService: ['terms-of-service', 'URL', 'Shown to people who sign up'],
} as const

export type SettingOptions = { readonly [Name in keyof typeof table]?: string }

export const optionName = (setting: keyof SettingOptions): string => `--${table[setting][0]}`

export const settingOptions = {
  ...(Object.fromEntries(
    Object.entries(table).map(([key, [name, value, about]]) => [key, textOption(name, value, about)]),
  ) as Record<keyof typeof table, Flag.Flag<string | undefined>>),
  json: jsonOption,
}
